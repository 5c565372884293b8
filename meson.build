project(
  'scipy_ncp', 'c', 'cython',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')

checked = get_option('boundscheck') ? 'True' : 'False'
add_project_arguments(
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xcpow=True',
  '-Xauto_pickle=False',
  '--shared=scipy_ncp._cyutility',
  language: 'cython',
)

# NumPy's headers are passed as a flag because meson refuses an absolute include directory
# inside the source tree, which is where a virtual environment often is.
numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()

extension_dep = declare_dependency(
  compile_args: ['-I' + numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION'],
  include_directories: 'scipy_ncp/_core',
  dependencies: cc.find_library('m', required: false),
)

subdir('scipy_ncp')
