"""The sources that a paragraph of methods cites."""

CITE = {
    "aalen": "(Aalen and Johansen 1978, Scand J Stat 5:141-150)",
    "bartlett": "(after Bartlett and others 2015, Stat Methods Med Res 24:462-487)",
    "bump": "(Dazard, Choe, LeBlanc and Rao 2015, arXiv:1501.03856)",
    "compound": "(Emura, Matsui and Chen 2019, Comput Methods Programs Biomed 168:21-37)",
    "copula": "(Emura and Chen 2016, Stat Methods Med Res 25:2840-2857)",
    "cox": "(Cox 1972, J R Stat Soc B 34:187-220)",
    "dantzig": "(Antoniadis, Fryzlewicz and Letué 2010, Scand J Stat 37:531-552)",
    "fine": "(Fine and Gray 1999, J Am Stat Assoc 94:496-509)",
    "forest": "(León, Exploratory subgroup identification in the heterogeneous Cox model)",
    "grambsch": "(Grambsch and Therneau 1994, Biometrika 81:515-526)",
    "gray": "(Gray 1988, Ann Stat 16:1141-1154)",
    "hansen": "(Hansen 2000, Econometrica 68:575-603)",
    "harrell": "(Harrell and others 1982, JAMA 247:2543-2546)",
    "holm": "(Holm 1979, Scand J Stat 6:65-70)",
    "kaplan": "(Kaplan and Meier 1958, J Am Stat Assoc 53:457-481)",
    "meng": "(Meng and Rubin 1992, Biometrika 79:103-111)",
    "miller": "(after Miller and Breheny 2019, Biom J 61:889-901)",
    "shrinkage": "(Emura, Chen and Chen 2012, PLoS One 7:e47627)",
}
