sources = files(
  'arma_profile.f90',
  'arma_recursions.f90',
  'descend_points.f90',
  'filter_span.f90',
  'profile_points.f90',
)
