# Cython's memoryview support, built once for all the modules instead of into each.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', utility, install: true, subdir: 'scipy_ncp')

subdir('_core')

extensions = {
  '_core': ['draws', 'functions', 'meter', 'rescaled', 'run', 'team', 'watch'],
  '_jacobians': ['colouring', 'differences', 'jacobian', 'sources', 'stacked'],
  '_linalg': [
    'aggregation', 'analysis', 'columns', 'csr', 'dense', 'direct', 'elimination', 'equilibration',
    'factors', 'fronts', 'iteration', 'krylov', 'lu', 'matching', 'matrix', 'multigrid', 'ordering',
    'small', 'sparse',
  ],
  '_methods': [
    'active_set', 'barriers', 'curvature', 'interior', 'lockstep', 'lqp', 'mbnls', 'newton',
    'pivoting', 'row',
  ],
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
  '': ['__init__.py', '_unbuilt.py', 'batch.py', 'py.typed'],
  '_core': [
    '__init__.py', 'box.pyi', 'draws.pyi', 'functions.pyi', 'meter.pyi', 'rescaled.pyi', 'run.pyi',
    'status.py', 'team.pyi', 'types.py', 'watch.pyi',
  ],
  '_front': [
    '__init__.py', 'arrays.py', 'batch.py', 'bounds.py', 'functions.py', 'labels.py', 'linear.py',
    'matrices.py', 'measures.py', 'methods.py', 'names.py', 'options.py', 'preconditioner.py',
    'progress.py', 'ranks.py', 'result.py', 'sensitivity.py', 'solve.py', 'stacks.py', 'task.py',
    'tolerance.py', 'variables.py',
  ],
  '_jacobians': [
    '__init__.py', 'audit.py', 'colouring.pyi', 'differences.pyi', 'jacobian.pyi', 'pattern.py',
    'sources.pyi', 'stacked.pyi',
  ],
  '_linalg': [
    '__init__.py', 'aggregation.pyi', 'analysis.pyi', 'bordered.py', 'columns.pyi', 'csr.pyi',
    'dense.pyi', 'direct.pyi', 'elimination.pyi', 'equilibration.pyi', 'factors.pyi', 'fronts.pyi',
    'inverse.py', 'iteration.pyi', 'krylov.pyi', 'lu.pyi', 'matching.pyi', 'matrix.pyi',
    'memory.py', 'multigrid.pyi', 'ordering.pyi', 'preconditioners.py', 'products.py', 'small.pyi',
    'sparse.pyi',
  ],
  '_methods': [
    '__init__.py', 'active_set.pyi', 'barriers.pyi', 'curvature.pyi', 'derivative.py', 'fbsn.py',
    'interior.pyi', 'lemke.py', 'linearised.py', 'lockstep.pyi', 'lqp.pyi', 'mbnls.pyi',
    'newton.pyi', 'nonconvex.py', 'parameters.py', 'pivoting.pyi', 'proximal.py', 'radii.py',
    'row.pyi', 'slopes.py', 'standard_form.py',
  ],
  '_plan': [
    '__init__.py', 'certificate.py', 'giving_up.py', 'rounding.py', 'stages.py', 'subproblem.py',
    'survey.py',
  ],
  'problems': [
    '__init__.py', '_classic.py', '_collection.py', '_large.py', '_matrices.py', '_model.py',
    '_nonlinear.py', '_paper.py', '_problem.py',
  ],
}
foreach folder, names : sources
  foreach name : names
    py.install_sources(folder / name, subdir: 'scipy_ncp' / folder)
  endforeach
endforeach
