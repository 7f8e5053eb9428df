project(
  'rmnp2', 'c', 'fortran',
  version: '0.4.0',
  meson_version: '>=1.2.0',
  default_options: ['buildtype=release', 'b_lto=true'],
)

py = import('python').find_installation(pure: false)

includes = run_command(
  py, '-c', 'import numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true,
).stdout().strip().splitlines()
# A cross file names the headers of the target's NumPy, whose integers have other sizes.
numpy_include = meson.get_external_property('numpy-include-dir', includes[0])
f2py_include = includes[1]

# Flags, since include_directories() refuses a virtual environment inside the source tree.
c_args = ['-I' + numpy_include, '-I' + f2py_include]
link_args = []
if host_machine.system() == 'windows'
  c_args += ['-DMS_WIN64']  # Python's header defines it for Microsoft's compiler only
  link_args += ['-static']  # so that users need none of MinGW's libraries
endif

# -frecursive keeps local arrays on the stack, where threads cannot share them.
# No fast-math (NaN means missing), and no fused multiply-add, so that results agree across CPUs.
fortran_args = ['-std=f2018', '-frecursive', '-ffp-contract=off', '-Wall', '-Wno-maybe-uninitialized']
if get_option('checked')
  fortran_args += ['-g', '-O1', '-fcheck=bounds,do,mem,pointer,bits', '-ftrapv']
else
  # Let the small routines of one module be inlined in another.
  fortran_args += ['-fno-semantic-interposition', '-finline-limit=1000']
endif

subdir('fortran')

wrapper = custom_target(
  input: 'fortran/kernels.pyf',
  output: '_kernelsmodule.c',
  command: [py, '-m', 'numpy.f2py', '@INPUT@', '--build-dir', '@OUTDIR@', '--quiet'],
)

py.extension_module(
  '_kernels',
  wrapper,
  f2py_include / 'fortranobject.c',
  fortran_sources,
  c_args: c_args,
  link_args: link_args,
  fortran_args: fortran_args,
  link_language: 'fortran',
  subdir: 'rmnp2/_numerics',
  install: true,
)

install_subdir('src/rmnp2', install_dir: py.get_install_dir(), install_tag: 'python-runtime')

py.install_sources(
  'legacy_examples/CHOLEST.CTL',
  'legacy_examples/PAIN.CTL',
  'legacy_examples/published/CHOLEST.OUT',
  'legacy_examples/published/PAIN.OUT',
  subdir: 'rmnp2/datasets',
)
