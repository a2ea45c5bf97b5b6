from pycum._core._chisquare_baseline import evaluate_points as evaluate_points
from pycum._core._chisquare_baseline import rotate_to_diagonal as rotate_to_diagonal
from pycum._core._chisquare_baseline import small_laws as small_laws
