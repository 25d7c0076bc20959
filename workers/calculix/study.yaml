# The lightest tapered arm, 400 mm long, that carries 2 kN at its tip. Units: mm, N, tonne, MPa.
# Needs CalculiX (Debian, Ubuntu: apt install calculix-ccx).
name: arm
variables:
  height: {low: 10, high: 90, size: 4, initial: 70}     # at four stations from the wall to the tip
  thickness: {values: [4, 5, 6, 8, 10, 12], initial: 8} # plates in stock
  load: 2000.0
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
constraints:
  stress: {max: 160}
  deflection: {max: 1.5}
rules:
  - height[1:] <= height[:-1]

budget: {evaluations: 80}
seed: 1
