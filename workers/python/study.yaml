# The lightest finned heat sink, 100 mm square, that keeps a 40 W chip below 70 °C in a draught. Units: m, kg, °C.
name: heat-sink
variables:
  fins: {low: 4, high: 40, type: integer, initial: 12}
  fin_height: {low: 0.01, high: 0.08, initial: 0.04}
  fin_thickness: {low: 3e-4, high: 4e-3, scale: log, initial: 1e-3}
  material: {choices: [aluminium, copper], initial: aluminium}

simulator:
  function: heat_sink.py:evaluate     # convection.py, which it imports, is sent along
  files: [materials.json]
  timeout: 30s

objective: {minimize: mass}
constraints:
  temperature: {max: 70}
rules:
  - fins * fin_thickness + (fins - 1) * 1e-3 <= 0.1     # gaps of at least 1 mm

budget: {evaluations: 60}
seed: 1
