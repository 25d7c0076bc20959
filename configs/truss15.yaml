# The paper's tower: 3 bar lengths, 6 moduli and 6 areas for the least sway.
name: truss15
simulator:
  builtin: truss15
# To trade sway against mass (kg), limit it:
# constraints:
#   mass: {max: 1700}
budget: {evaluations: 165}
seed: 1
