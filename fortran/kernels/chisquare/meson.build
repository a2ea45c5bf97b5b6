sources = files(
  'elementary.f90',
  'terms.f90',
  'saddle.f90',
  'integrand.f90',
  'contour.f90',
  'tails.f90',
  'quantile.f90',
  'evaluate_points.f90',
  'spectrum.f90',
)
