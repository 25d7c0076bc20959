# The lightest beam that carries a load. To use your own solver:
#   1. copy your input deck over beam.inp.j2, and write {{ name }} where a variable goes;
#   2. put your solver in `command`, and a pattern for each result in `outputs`;
#   3. say under `success` what it prints when it has run to its end;
#   4. run `msamt check study.yaml`, which shows the deck and where each value was read.
variables:
  width: {low: 0.01, high: 0.1, initial: 0.05}      # m
  height: {low: 0.02, high: 0.2, initial: 0.1}      # m

simulator:
  command: [python, solver.py, beam.inp]            # run without a shell, in a fresh folder
  templates: {beam.inp: beam.inp.j2}
  # files: [mesh.inp, tables/]                      # copied as they are
  success:                                          # many solvers exit with 0 after a crash
    requires: {pattern: '^ANALYSIS COMPLETE'}
    forbids: {pattern: 'ERROR'}
  outputs:
    mass: {pattern: 'TOTAL MASS\s+(\S+)'}           # from standard output
    stress: {file: beam.out, pattern: 'STRESS\s+(\S+)', take: absmax}
    deflection: {file: beam.out, pattern: 'DEFLECTION\s+(\S+)', take: last}
  timeout: 1m
  resources: {cpus: 1}

objective: {minimize: mass}
constraints:
  stress: {max: 150e6}                              # Pa
  deflection: {max: 5e-3}                           # m

rules: [height <= 4 * width]                        # never broken, and free of cost

budget: {evaluations: 40}
seed: 1
