from pycum._core._cumulants_baseline import plain_form as plain_form
from pycum._core._cumulants_baseline import small_forms as small_forms
