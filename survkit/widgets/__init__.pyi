from ._bump import bump_panel as bump_panel
from ._compound import censoring_panel as censoring_panel
from ._compound import gene_selection_panel as gene_selection_panel
from ._dantzig import dantzig_panel as dantzig_panel
from ._forest import forest_panel as forest_panel
from ._panel import Panel as Panel
from ._workbench._bench import Workbench as Workbench
