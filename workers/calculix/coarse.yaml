# The arm of study.yaml with a finer shape and a fine mesh. A coarse mesh does most of the work.
name: arm-coarse
variables:
  height: {low: 10, high: 90, size: 9, initial: 70}     # at nine stations from the wall to the tip
  thickness: 6.0
  load: 2000.0
  mesh: 6.25                                            # an element's length

coarse: {with: {mesh: 25.0}}

simulator:
  command: [ccx, arm]
  templates: {arm.inp: arm.inp.j2}
  success: {requires: Job finished, forbids: '\*ERROR'}
  outputs:
    mass: {file: arm.dat, pattern: 'total mass for set .*\n\s*(\S+)'}
    # The largest of all points, since the two meshes have different numbers of them.
    stress: {file: arm.dat, pattern: '^ +\d+ +\d+ +(\S+)(?: +\S+){5} *$', take: absmax}
    deflection: {file: arm.dat, pattern: '^ +\d+ +\S+ +(\S+) +\S+ *$', take: absmax}
  timeout: 2m

objective: {minimize: mass}
constraints:
  stress: {max: 200}
  deflection: {max: 1.5}

budget: {evaluations: 30}
seed: 1
