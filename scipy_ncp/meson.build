# Cython's memoryview support, built once for all the modules instead of into each.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', utility, install: true, subdir: 'scipy_ncp')

subdir('_core')

extensions = {
  '_core': ['draws', 'functions', 'run'],
  '_linalg': ['csr', 'dense', 'differences', 'jacobian', 'matrix'],
  '_methods': ['lqp', 'mbnls', 'newton', 'pivoting'],
}
foreach folder, names : extensions
  foreach name : names
    py.extension_module(
      name, folder / name + '.pyx',
      dependencies: extension_dep,
      install: true,
      subdir: 'scipy_ncp' / folder,
    )
  endforeach
endforeach

# Python sources and stubs, by folder.
sources = {
  '': [
    '__init__.py', '_arrays.py', '_functions.py', '_inputs.py', '_measures.py', '_observer.py',
    '_options.py', '_result.py', '_solve.py', '_status.py', '_unbuilt.py', 'py.typed',
  ],
  '_core': [
    '__init__.py', 'box.pyi', 'draws.pyi', 'functions.pyi', 'run.pyi',
  ],
  '_linalg': [
    '__init__.py', 'audit.py', 'background.py', 'csr.pyi', 'dense.pyi', 'differences.pyi',
    'jacobian.pyi', 'krylov.py', 'lu.py', 'matrix.pyi', 'pattern.py', 'sparse.py',
  ],
  '_methods': [
    '__init__.py', 'default.py', 'fbsn.py', 'interior.py', 'lemke.py', 'linearised.py', 'lqp.pyi',
    'mbnls.pyi', 'newton.pyi', 'pivoting.pyi', 'proximal.py',
  ],
  'problems': [
    '__init__.py', '_classic.py', '_collection.py', '_matrices.py', '_model.py', '_paper.py',
    '_problem.py',
  ],
}
foreach folder, names : sources
  foreach name : names
    py.install_sources(folder / name, subdir: 'scipy_ncp' / folder)
  endforeach
endforeach
