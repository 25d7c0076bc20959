# A Sallen-Key low-pass filter that must keep its cut-off at every corner of temperature and supply.
# Needs ngspice (Debian, Ubuntu: apt install ngspice).
name: corners
variables:
  r1: {low: 2e3, high: 3e4, scale: log, initial: 1e4, unit: ohm}
  r2: {low: 2e3, high: 3e4, scale: log, initial: 1e4, unit: ohm}
  c1: {low: 4.7e-9, high: 68e-9, scale: log, initial: 15e-9, unit: F}
  c2: {low: 4.7e-9, high: 68e-9, scale: log, initial: 10e-9, unit: F}
  bias: {low: 1e3, high: 3e4, scale: log, initial: 1e4, unit: ohm}
  celsius: 27.0
  supply: {value: 10.0, unit: V}

cases:
  cold_low: {celsius: -40, supply: 9}
  cold_high: {celsius: -40, supply: 11}
  hot_low: {celsius: 85, supply: 9}
  hot_high: {celsius: 85, supply: 11}

simulator:
  command: [ngspice, -b, filter.cir]
  templates: {filter.cir: filter.cir.j2}
  success: {forbids: '(?i)^error|aborted'}                # ngspice exits with 0 after a failed analysis
  outputs:
    current: {pattern: '^current\s*=\s*(\S+)'}            # A, from the supply
    cutoff: {pattern: '^cutoff\s*=\s*(\S+)'}              # Hz
    peak: {pattern: '^peak\s*=\s*(\S+)'}                  # dB
    stopband: {pattern: '^stopband\s*=\s*(\S+)'}          # dB at 3 kHz
  timeout: 1m

derived:
  milliwatts: 1000 * supply * current
objective: {minimize: max(stopband)}                      # at the worst corner
constraints:
  cutoff: {equals: 1000, tolerance: 50}                   # at every corner
  peak: {max: 0.5}
  hot_high.milliwatts: {max: 8}                           # at one

budget: {evaluations: 60}                                 # designs, of four simulations each
seed: 1
