from pycum._core._chisquare_baseline import evaluate as evaluate
from pycum._core._chisquare_baseline import rotate_to_diagonal as rotate_to_diagonal
