# passes.c is compiled once for each instruction set, and dispatch.c chooses at run time.
variants = {'scalar': ['-DLANES=1']}
has_vectors = cc.compiles(
  '''typedef double vec __attribute__((vector_size(16)));
  vec twice(vec a) { return 2 * a; }''',
  name: 'vector extension',
)
if has_vectors
  variants += {'baseline': ['-DLANES=2']}
  can_dispatch = host_machine.cpu_family() == 'x86_64' and cc.links(
    'int main(void) { return __builtin_cpu_supports("avx512f"); }',
    name: 'run-time processor test',
  )
  # GCC on Windows does not align the stack for wide vectors.
  if can_dispatch and host_machine.system() != 'windows'
    if cc.has_multi_arguments('-mavx2', '-mfma')
      variants += {'avx2': ['-DLANES=4', '-mavx2', '-mfma']}
    endif
    if cc.has_argument('-mavx512f')
      variants += {'avx512': ['-DLANES=8', '-mavx512f']}
    endif
  endif
endif

# These drop errno and floating-point traps only. nan and inf keep their meaning.
pass_args = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math')
passes = []
dispatch_args = []
foreach name, args : variants
  passes += static_library(
    'passes_' + name, 'passes.c',
    c_args: pass_args + args + ['-DVARIANT=' + name],
    gnu_symbol_visibility: 'hidden',
  )
  dispatch_args += '-DHAVE_' + name.to_upper()
endforeach

py.extension_module(
  'box', ['box.pyx', 'dispatch.c'],
  c_args: dispatch_args,
  link_with: passes,
  dependencies: extension_dep,
  install: true,
  subdir: 'scipy_ncp/_core',
)
