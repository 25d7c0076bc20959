# A Sallen-Key low-pass filter with its -3 dB point at 1 kHz, a flat pass band and the steepest fall.
# Needs ngspice (Debian, Ubuntu: apt install ngspice).
name: filter
variables:
  r1: {low: 1e3, high: 1e5, scale: log, initial: 1e4}     # ohm
  r2: {low: 1e3, high: 1e5, scale: log, initial: 1e4}
  # The E6 series, in farad.
  c1: {values: &e6 [4.7e-9, 6.8e-9, 10e-9, 15e-9, 22e-9, 33e-9, 47e-9, 68e-9], scale: log, initial: 10e-9}
  c2: {values: *e6, scale: log, initial: 10e-9}

simulator:
  command: [ngspice, -b, filter.cir]
  templates: {filter.cir: filter.cir.j2}
  success: {forbids: '(?i)^error|aborted'}                # ngspice exits with 0 after a failed analysis
  outputs:
    cutoff: {pattern: '^cutoff\s*=\s*(\S+)'}              # Hz
    peak: {pattern: '^peak\s*=\s*(\S+)'}                  # dB
    stopband: {pattern: '^stopband\s*=\s*(\S+)'}          # dB at 3 kHz
  timeout: 1m

objective: {minimize: stopband}
constraints:
  cutoff: {equals: 1000, tolerance: 20}
  peak: {max: 0.5}

budget: {evaluations: 80}
seed: 1
