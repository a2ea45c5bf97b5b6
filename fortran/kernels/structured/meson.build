sources = files(
  'lane_elimination.f90',
  'log_determinant.f90',
  'factor_banded.f90',
  'elimination_tree.f90',
  'front_plan.f90',
  'factor_sparse.f90',
  'power_traces.f90',
)

# As for the cumulants: a section of eight lanes must be vectorised before it is unrolled.
shared_args = ['-fno-tree-loop-distribute-patterns', '-fno-trapping-math', '-fno-semantic-interposition']
family_args = {
  'baseline': shared_args + ['--param=max-completely-peel-times=4'],
  'avx2': shared_args + ['--param=max-completely-peel-times=2', '-mmove-max=256', '-mstore-max=256'],
  'avx512': shared_args + ['--param=max-completely-peel-times=1', '-mmove-max=512', '-mstore-max=512'],
}
