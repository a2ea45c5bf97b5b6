sources = files(
  'elementary.f90',
  'terms.f90',
  'saddle.f90',
  'integrand.f90',
  'contour.f90',
  'tails.f90',
  'quantile.f90',
  'evaluate_points.f90',
  'tridiagonal.f90',
  'rotate_to_diagonal.f90',
  'first_law.f90',
  'small_spectrum.f90',
  'small_laws.f90',
  '../cumulants/vector_sizes.F90',
  '../cumulants/form_basics.f90',
  '../cumulants/cancellation.f90',
  '../cumulants/single/panel_algebra.f90',
  '../cumulants/single/panel_reduction.f90',
  '../cumulants/single/panel_tridiagonal.f90',
)

# The panel routines need these; ../cumulants/meson.build says why.
shared_args = ['-fno-tree-loop-distribute-patterns', '-fno-trapping-math', '-fno-semantic-interposition']
family_args = {
  'baseline': shared_args + ['--param=max-completely-peel-times=4'],
  'avx2': shared_args + ['--param=max-completely-peel-times=2', '-mmove-max=256', '-mstore-max=256'],
}
