project(
  'scipy_ncp', 'c', 'cython',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')

# The Cython on the PATH may belong to another Python, as under pyenv. It must read this SciPy.
scipy_parent = run_command(
  py, '-c', 'import os, scipy; print(os.path.dirname(scipy.__path__[0]))', check: true,
).stdout().strip()

checked = get_option('boundscheck') ? 'True' : 'False'
add_project_arguments(
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  '-Xcpow=True',
  '-Xauto_pickle=False',
  '--shared=scipy_ncp._cyutility',
  '-I' + meson.current_build_dir(),
  '-I' + scipy_parent,
  language: 'cython',
)

names_blas_int = import('fs').read(scipy_parent / 'scipy/linalg/cython_blas.pxd').contains('blas_int')
configure_file(
  input: 'scipy_ncp/_core/blas_int.pxd.in',
  output: 'scipy_blas_int.pxd',
  configuration: {
    'DECLARATION': names_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)

# NumPy's headers are passed as a flag because meson refuses an absolute include directory
# inside the source tree, which is where a virtual environment often is.
numpy_include = run_command(
  py, '-c', 'import numpy; print(numpy.get_include())', check: true,
).stdout().strip()

# GCC warns of a write to the owner of a borrowed view (see arrays.pxd), in a branch never taken.
quiet = cc.get_supported_arguments('-Wno-stringop-overflow')

extension_dep = declare_dependency(
  compile_args: ['-I' + numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION'] + quiet,
  include_directories: 'scipy_ncp/_core',
  dependencies: cc.find_library('m', required: false),
)

subdir('scipy_ncp')
