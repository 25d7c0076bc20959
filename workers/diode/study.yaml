# Finds a diode's SPICE parameters from its forward characteristic.
# ngspice itself made measured.csv, with IS = 2.5 nA, N = 1.75 and RS = 0.6 ohm, and 1% of noise was added.
# Needs ngspice (Debian, Ubuntu: apt install ngspice).
name: diode
variables:
  saturation: {low: 1e-11, high: 1e-7, scale: log, unit: A}
  emission: {low: 1, high: 2.2}
  resistance: {low: 0.05, high: 5, scale: log, unit: ohm}

simulator:
  command: [ngspice, -b, diode.cir]
  templates: {diode.cir: diode.cir.j2}
  success: {forbids: '(?i)^error|aborted'}                # ngspice exits with 0 after a failed analysis
  outputs:
    voltage: {file: sweep.txt, column: v(anode), take: all}   # V
    current: {file: sweep.txt, column: current, take: all}    # mA
  timeout: 1m

objective:
  fit:
    current: {data: measured.csv, column: Current, along: {voltage: Voltage}, sigma: Uncertainty}

budget: {evaluations: 80}
seed: 1
