# Finds a diode's SPICE parameters from its forward characteristic at three temperatures, and predicts a fourth.
# measured.csv is no real measurement. ngspice made it from diode.cir.j2, with IS = 2.5 nA, N = 1.75, RS = 0.6 ohm,
# EG = 1.11 eV and XTI = 3. Then 1% of noise was added, and two digits were swapped in line 25.
# Needs ngspice (Debian, Ubuntu: apt install ngspice).
name: diode_temperatures
variables:
  saturation: {low: 1e-10, high: 1e-7, scale: log, unit: A}
  emission: {low: 1.2, high: 2.2}
  resistance: {low: 0.05, high: 5, scale: log, unit: ohm}
  gap: {low: 0.9, high: 1.3, unit: eV}
  exponent: {low: 1, high: 5}
  celsius: 27.0

cases:
  cold: {celsius: -20}
  room: {celsius: 27}
  hot: {celsius: 85}
  engine: {celsius: 125}                                  # no data: `engine.drop` is the prediction

simulator:
  command: [ngspice, -b, diode.cir]
  templates: {diode.cir: diode.cir.j2}
  success: {forbids: '(?i)^error|aborted'}                # ngspice exits with 0 after a failed analysis
  outputs:
    voltage: {file: sweep.txt, column: v(anode), take: all}
    current: {file: sweep.txt, column: current, take: all}
    drop: {pattern: '^drop\s*=\s*(\S+)'}                  # at 10 mA
  timeout: 1m
units: {voltage: V, current: mA, drop: V}

objective:
  fit:
    cold.current: {data: measured.csv, where: Celsius == -20, along: {voltage: Voltage}, sigma: 1%}
    room.current: {data: measured.csv, where: Celsius == 27, along: {voltage: Voltage}, sigma: 1%}
    hot.current: {data: measured.csv, where: Celsius == 85, along: {voltage: Voltage}, sigma: 1%}
    exponent: {value: 3, sigma: 0.3}                      # a prior: the data hardly tell it from `gap`
  loss: soft_l1

budget: {evaluations: 50}                                 # designs, of four simulations each
seed: 1
