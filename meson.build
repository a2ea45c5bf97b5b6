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
kernel_modules = []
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
    'kernel_modules': ' '.join(kernel_modules),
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

# What `pycum source` writes out.
source_dir = py.get_install_dir() / 'pycum/ports/_source'
foreach folder : ['fortran/cum1990', 'examples/ports']
  install_subdir(
    folder,
    install_dir: source_dir,
    install_tag: 'python-runtime',
    strip_directory: true,
    exclude_files: ['meson.build'],
    exclude_directories: ['__pycache__'],
  )
endforeach
install_data('LICENSE', install_dir: source_dir, install_tag: 'python-runtime')
