from pycum._core._cumulants_baseline import small_forms as small_forms
