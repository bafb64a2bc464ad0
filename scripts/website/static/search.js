// Sphinx scores each word alone, so any title with "risk" ties with one that has "competing risks".
// This puts first the pages whose title or heading holds the whole phrase.
if (typeof Scorer !== "undefined") {
  const phrase = (new URLSearchParams(location.search).get("q") || "").trim().toLowerCase();
  Scorer.score = ([, title, , , score]) => score + (title.toLowerCase().includes(phrase) ? 10 : 0);
}
