sources = files(
  'vector_sizes.F90',
  'form_basics.f90',
  'cancellation.f90',
  'power_sums.f90',
  'single/panel_algebra.f90',
  'single/panel_reduction.f90',
  'single/panel_tridiagonal.f90',
  'single/one_form.f90',
  'single/plain_entry.f90',
  'batched/lane_algebra.f90',
  'batched/lane_input.f90',
  'batched/lane_reduction.f90',
  'batched/lane_tridiagonal.f90',
  'batched/form_stack.f90',
  'small_forms.f90',
  'batched/prefetch.c',
)

# The vectors are spelled out as array sections. Unrolled early, or turned into memset, they end
# up as scalar code at a quarter of the speed; so a loop may be unrolled only once it is
# vectorized, to two steps of AVX or four of SSE2.
shared_args = [
  '-fno-tree-loop-distribute-patterns',
  '-fno-trapping-math',
  '-fno-semantic-interposition',
  '--param=max-inline-insns-auto=100',
]
avx_args = shared_args + ['--param=max-completely-peel-times=2']
family_args = {
  'baseline': shared_args + ['--param=max-completely-peel-times=4'],
  'avx2': avx_args + ['-mmove-max=256', '-mstore-max=256'],
  'avx512': avx_args + ['-mmove-max=512', '-mstore-max=512', '-DREGISTER_DOUBLES=8'],
}
