# The arm of study.yaml as it is built: the cut, the plate and the load scatter. docs/scatter.md goes through it.
# Needs CalculiX (Debian, Ubuntu: apt install calculix-ccx).
name: arm
variables:
  height: {low: 10, high: 90, size: 4, initial: 70, scatter: 0.3}               # a standard deviation, in mm
  thickness: {values: [4, 5, 6, 8, 10, 12], initial: 8, scatter: {uniform: 0.2}} # the mill's tolerance
  load: {value: 2000.0, scatter: {lognormal: 8%}}
  mesh: 16.7                                            # an element's length

simulator:
  command: [ccx, arm]
  templates: {arm.inp: arm.inp.j2}
  success: {requires: Job finished, forbids: '\*ERROR'}
  outputs:
    # The number stands two lines below its heading.
    mass: {file: arm.dat, pattern: 'total mass for set .*\n\s*(\S+)'}
    # Rows of element, point and six stresses: the largest bending stress.
    stress: {file: arm.dat, pattern: '^ +\d+ +\d+ +(\S+)(?: +\S+){5} *$', take: absmax}
    # Rows of node and three displacements: the largest vertical one.
    deflection: {file: arm.dat, pattern: '^ +\d+ +\S+ +(\S+) +\S+ *$', take: absmax}
  timeout: 1m

objective: {minimize: mass}
reliability: 0.999
constraints:
  stress: {max: 160}
  deflection: {max: 1.5, reliability: 0.95}
rules:
  - height[1:] <= height[:-1]

budget: {evaluations: 140}
seed: 1
