fc = meson.get_compiler('fortran')
compiler = (fc.get_id() == 'gcc' ? 'gfortran' : fc.get_id()) + ' ' + fc.version()

numpy_headers = run_command(
  py,
  '-c', 'import numpy, numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true,
).stdout().strip().splitlines()
numpy_args = ['-I' + numpy_headers[0], '-I' + numpy_headers[1]]

f2py_runtime = declare_dependency(
  compile_args: numpy_args,
  link_with: static_library(
    'f2py_runtime',
    numpy_headers[1] / 'fortranobject.c',
    c_args: numpy_args,
    dependencies: py.dependency(),
    gnu_symbol_visibility: 'hidden',
  ),
)
f2py = [py, '-m', 'numpy.f2py', '@INPUT@', '--quiet', '--build-dir', '@OUTDIR@']

# Meson tests a flag with options of clang that flang refuses, and so finds that flang takes
# none. Ask the compiler itself as well.
accepted = []
foreach arg : [
  '-frecursive',
  '-fno-fast-math',
  '-fprotect-parens',
  '-ffp-contract=off',
  '-march=x86-64-v3',
  '-march=x86-64-v4',
  '-mprefer-vector-width=512',
]
  if fc.has_argument(arg)
    accepted += arg
  else
    trial = run_command(fc.cmd_array(), arg, '-fsyntax-only', files('cum1990/inx.f'), check: false)
    if trial.returncode() == 0 and not trial.stderr().contains(arg)
      accepted += arg
    endif
  endif
endforeach

# These come after the user's FFLAGS, and so win. -frecursive keeps large local arrays
# off static storage, which threads would share; flang does that unasked.
common_args = []
foreach arg : ['-frecursive', '-fno-fast-math', '-fprotect-parens']
  common_args += arg in accepted ? [arg] : []
endforeach
# Whatever the flags, the import tests the 1990 bits: see _core/strict.py.
strict_args = common_args + ('-ffp-contract=off' in accepted ? ['-ffp-contract=off'] : [])

cpu_variants = {'baseline': []}
if host_machine.cpu_family() == 'x86_64' and '-march=x86-64-v3' in accepted
  cpu_variants = {'baseline': ['-march=x86-64'], 'avx2': ['-march=x86-64-v3']}
  if '-march=x86-64-v4' in accepted and '-mprefer-vector-width=512' in accepted
    cpu_variants += {'avx512': ['-march=x86-64-v4', '-mprefer-vector-width=512']}
  endif
endif

py.extension_module('_cpu', 'cpu.c', install: true, subdir: 'pycum/_core')

subdir('cum1990')
py.extension_module(
  '_cum1990',
  sources,
  custom_target(
    input: 'cum1990.pyf',
    output: ['_cum1990module.c', '_cum1990-f2pywrappers.f'],
    command: f2py,
  ),
  fortran_args: strict_args + cpu_variants['baseline'],
  dependencies: f2py_runtime,
  link_language: 'fortran',
  install: true,
  subdir: 'pycum/_core',
)

# Each family of kernels is compiled once for each CPU variant; the import picks one.
# AVX-512 is built only for a family whose `family_args` name it.
subdir('kernels')
foreach family : families
  family_args = {}
  subdir('kernels' / family)
  foreach variant, variant_args : cpu_variants
    if variant == 'avx512' and variant not in family_args
      continue
    endif
    module = f'_@family@_@variant@'
    kernel_modules += module
    signatures = configure_file(
      input: 'kernels' / family / family + '.pyf.in',
      output: module + '.pyf',
      configuration: {'module': module},
    )
    py.extension_module(
      module,
      sources,
      custom_target(input: signatures, output: module + 'module.c', command: f2py),
      fortran_args: common_args + variant_args + fc.get_supported_arguments(family_args.get(variant, [])),
      dependencies: f2py_runtime,
      link_language: 'fortran',
      install: true,
      subdir: 'pycum/_core',
    )
  endforeach
endforeach
