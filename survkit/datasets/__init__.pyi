from ._adni import load_adni_like as load_adni_like
from ._public import load_actg175 as load_actg175
from ._public import load_breast as load_breast
from ._public import load_gbsg as load_gbsg
from ._public import load_lung as load_lung
from ._public import load_paquid as load_paquid
from ._public import load_veteran as load_veteran
from ._public import load_wihs as load_wihs
