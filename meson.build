# No language is named here, so that a machine without compilers gets a pure-Python wheel.
project(
  'pycum',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release'],
)

compiled = add_languages('c', 'fortran', required: get_option('fortran'), native: false)
python = import('python')
if compiled
  compiled = meson.get_compiler('c').has_header(
    'Python.h',
    dependencies: python.find_installation().dependency(required: get_option('fortran')),
    required: get_option('fortran'),
  )
endif
py = python.find_installation(pure: not compiled)

compiler = ''
cpu_variants = {}
families = []
if compiled
  subdir('fortran')
endif

build_info = configure_file(
  input: 'src/pycum/_core/_build.py.in',
  output: '_build.py',
  configuration: {
    'version': meson.project_version(),
    'compiler': compiler,
    'cpu_variants': ' '.join(cpu_variants.keys()),
    'families': ' '.join(families),
  },
)
py.install_sources(build_info, subdir: 'pycum/_core')

install_subdir(
  'src/pycum',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: ['_core/_build.py.in'],
)
