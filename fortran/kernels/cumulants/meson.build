sources = files(
  'form_basics.f90',
  'form_series.f90',
  'single/panel_algebra.f90',
  'single/panel_tridiagonal.f90',
  'single/one_form.f90',
  'batched/lane_algebra.f90',
  'batched/lane_input.f90',
  'batched/form_stack.f90',
  'small_forms.f90',
  'batched/prefetch.c',
)

# The vectors are spelled out as sections of eight. Unrolled early, or turned into memset,
# they end up as scalar code at a quarter of the speed; so a loop may be unrolled only once
# it is vectorised, to two AVX2 steps or four SSE2 steps.
shared_args = [
  '-fno-tree-loop-distribute-patterns',
  '-fno-trapping-math',
  '-fno-semantic-interposition',
  '--param=max-inline-insns-auto=100',  # lane_input's pick pays only when inlined
]
family_args = {
  'baseline': shared_args + ['--param=max-completely-peel-times=4'],
  'avx2': shared_args + ['--param=max-completely-peel-times=2', '-mmove-max=256', '-mstore-max=256'],
}
