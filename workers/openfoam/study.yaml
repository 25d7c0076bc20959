# The wall of a plane diffuser that recovers the most pressure. One that widens too slowly loses it to friction, and
# one that widens too fast to separation. The flow is laminar; lengths and speeds are relative to the inlet's
# half-height and speed. Needs OpenFOAM (Debian, Ubuntu: apt install openfoam).
name: diffuser
variables:
  height: {low: 1, high: 4, size: 4, initial: 1.5}      # of the wall, at four stations from the inlet to the outlet

simulator:
  command:
    - {run: [blockMesh], stdout: log.blockMesh}
    - {run: [simpleFoam], stdout: log.simpleFoam}
  templates: {system/blockMeshDict: blockMeshDict.j2}
  files: [0/, constant/, system/]
  env: {WM_PROJECT_DIR: /usr/share/openfoam}            # Debian's place. Remove it if you source OpenFOAM's etc/bashrc
  success:
    # simpleFoam also ends normally when it runs out of iterations.
    requires: {file: log.simpleFoam, pattern: '^SIMPLE solution converged'}
  outputs:
    inlet_pressure: {file: 'postProcessing/inlet/*/surfaceFieldValue.dat', column: areaAverage(p)}
    iterations: {file: log.simpleFoam, pattern: 'converged in (\S+) iterations'}
  timeout: 2m

derived:
  recovery: -inlet_pressure / 0.5                       # as a share of the dynamic pressure; the outlet is at 0
objective: {maximize: recovery}
rules:
  - height[:-1] <= height[1:]

budget: {evaluations: 25}
seed: 1
