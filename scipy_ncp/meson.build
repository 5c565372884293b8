# Cython's memoryview support, built once for all the modules instead of into each.
utility = custom_target(
  output: '_cyutility.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module('_cyutility', utility, install: true, subdir: 'scipy_ncp')

subdir('_core')

extensions = {
  '_batch': ['lockstep', 'row', 'stacked'],
  '_core': ['communicator', 'draws', 'functions', 'meter', 'rescaled', 'run', 'stall'],
  '_jacobians': ['colouring', 'differences', 'jacobian', 'sources'],
  '_linalg': ['csr', 'dense', 'equilibration', 'matrix', 'small', 'sparse'],
  '_linalg/krylov': ['aggregation', 'iteration', 'multigrid', 'solvers'],
  '_linalg/lu': [
    'analysis', 'columns', 'direct', 'elimination', 'factors', 'fronts', 'matching', 'ordering',
    'sparse_lu',
  ],
  '_methods': [
    'active_set', 'chord', 'curvature', 'interior', 'lqp', 'mbnls', 'newton', 'pivoting', 'slacks',
    'slopes',
  ],
  '_model': [
    'assignment', 'auxiliary', 'degrees', 'gradients', 'graph', 'inspection', 'routes',
    'substitution', 'tape',
  ],
  '_model/files': ['scanner', 'segments'],
  '_model/plugin': ['expressions'],
  '_strategy': ['executor', 'outcome'],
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
  '': ['__init__.py', '_unbuilt.py', 'batch.py', 'py.typed', 'pyomo.py'],
  '_batch': [
    '__init__.py', 'finish.py', 'inputs.py', 'lockstep.pyi', 'outcome.py', 'row.pyi', 'solve.py',
    'stacked.pyi', 'stacks.py',
  ],
  '_core': [
    '__init__.py', 'box.pyi', 'communicator.pyi', 'draws.pyi', 'errors.py', 'functions.pyi',
    'meter.pyi', 'records.py', 'rescaled.pyi', 'run.pyi', 'stall.pyi', 'status.py', 'types.py',
  ],
  '_front': [
    '__init__.py', 'driver.py', 'functions.py', 'linear.py', 'measures.py', 'messages.py',
    'methods.py', 'nonlinear.py', 'operator.py', 'options.py', 'preconditioner.py', 'progress.py',
    'ranks.py', 'sensitivity.py', 'sequence.py', 'solve.py', 'solvers.py', 'task.py', 'units.py',
  ],
  '_inputs': [
    '__init__.py', 'alerts.py', 'arrays.py', 'bounds.py', 'containers.py', 'labels.py',
    'matrices.py', 'names.py', 'variables.py', 'wording.py',
  ],
  '_jacobians': [
    '__init__.py', 'adaptive.py', 'adaptive_slopes.py', 'check.py', 'colouring.pyi',
    'differences.pyi', 'holes.py', 'jacobian.pyi', 'pattern.py', 'sources.pyi', 'strict_check.py',
  ],
  '_linalg': [
    '__init__.py', 'bordered.py', 'csr.pyi', 'damped.py', 'dense.pyi', 'equilibration.pyi',
    'inverse.py', 'matrix.pyi', 'memory.py', 'probing.py', 'products.py', 'pseudoinverse.py',
    'small.pyi', 'sparse.pyi',
  ],
  '_linalg/krylov': [
    '__init__.py', 'aggregation.pyi', 'iteration.pyi', 'iterative.py', 'multigrid.pyi',
    'preconditioners.py', 'solvers.pyi',
  ],
  '_linalg/lu': [
    '__init__.py', 'analysis.pyi', 'columns.pyi', 'direct.pyi', 'elimination.pyi', 'factors.pyi',
    'fronts.pyi', 'matching.pyi', 'ordering.pyi', 'sparse_lu.pyi',
  ],
  '_methods': [
    '__init__.py', 'active_set.pyi', 'barrier.py', 'chord.pyi', 'curvature.pyi', 'derivative.py',
    'interior.pyi', 'josephy.py', 'least_norm.py', 'least_squares.py', 'lemke.py', 'lqp.pyi',
    'mbnls.pyi', 'newton.pyi', 'own_blocks.py', 'own_curvature.py', 'parameters.py', 'pivoting.pyi',
    'proximal.py', 'slacks.pyi', 'slopes.pyi', 'standard_form.py', 'trust_regions.py',
  ],
  '_model': [
    '__init__.py', 'assignment.pyi', 'auxiliary.pyi', 'command.py', 'degrees.pyi', 'dependence.py',
    'forms.py', 'gradients.pyi', 'graph.pyi', 'homogeneity.py', 'inspection.pyi', 'judge.py',
    'keywords.py', 'lifting.py', 'memory.py', 'mirrors.py', 'model.py', 'pairing.py', 'plan.py',
    'refusals.py', 'remarks.py', 'routes.pyi', 'sensitivity.py', 'solve.py', 'starts.py',
    'substitution.pyi', 'tangent.py', 'tape.pyi',
  ],
  '_model/check': [
    '__init__.py', 'report.py', 'signs.py', 'singular.py', 'structure.py', 'values.py', 'view.py',
  ],
  '_model/files': ['__init__.py', 'header.py', 'nl.py', 'scanner.pyi', 'segments.pyi', 'sol.py'],
  '_model/players': ['__init__.py', 'game.py', 'multipliers.py', 'names.py', 'saddles.py'],
  '_model/plugin': [
    '__init__.py', 'components.py', 'conditions.py', 'duals.py', 'expressions.pyi', 'layout.py',
    'leaves.py', 'members.py', 'players.py', 'reader.py', 'reading.py', 'results.py', 'roster.py',
    'sensitivity.py', 'solver.py', 'statements.py',
  ],
  '_strategy': [
    '__init__.py', 'attempt.py', 'cache.py', 'exact.py', 'executor.pyi', 'farkas.py', 'outcome.pyi',
    'plans.py', 'problem.py', 'properties.py', 'refinement.py', 'rounding.py', 'solution.py',
    'stages.py', 'subproblem.py', 'tolerance.py',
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

# Beside the package, so that it runs without importing that.
py.install_sources('_scipy_ncp_command.py')
