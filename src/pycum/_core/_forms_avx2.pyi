from pycum._core._forms_baseline import small_forms as small_forms
