# Cython's memoryview support, built once for all the modules instead of into each.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', utility, install: true, subdir: 'scipy_ncp')

subdir('_core')

extensions = {
  '_core': ['draws', 'functions', 'run'],
  '_jacobians': ['differences', 'jacobian'],
  '_linalg': ['csr', 'dense', 'matrix'],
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
  '': ['__init__.py', '_unbuilt.py', 'py.typed'],
  '_core': ['__init__.py', 'box.pyi', 'draws.pyi', 'functions.pyi', 'run.pyi', 'status.py'],
  '_front': [
    '__init__.py', 'arrays.py', 'functions.py', 'inputs.py', 'measures.py', 'options.py',
    'progress.py', 'result.py', 'solve.py',
  ],
  '_jacobians': ['__init__.py', 'audit.py', 'differences.pyi', 'jacobian.pyi', 'pattern.py'],
  '_linalg': [
    '__init__.py', 'background.py', 'csr.pyi', 'dense.pyi', 'krylov.py', 'lu.py', 'matrix.pyi',
    'sparse.py',
  ],
  '_methods': [
    '__init__.py', 'fbsn.py', 'interior.py', 'lemke.py', 'linearised.py', 'lqp.pyi', 'mbnls.pyi',
    'newton.pyi', 'pivoting.pyi', 'plan.py', 'proximal.py',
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
