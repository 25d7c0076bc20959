"""Files in the layouts of solvers and instruments. The numbers are made up: the wanted column holds 0.5 and -1.5."""

import tracemalloc

import pytest

from msamt_dist.errors import InputError
from msamt_dist.simulators.harvest import reader_for
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.scanner import Scanner

GRACE = (
    '# made by a tool\n@    title "Energies"\n@    xaxis  label "Time (ps)"\n@    yaxis  label "(kJ/mol)"\n@TYPE xy\n'
)
XVG = (
    GRACE
    + '@ view 0.15, 0.15, 0.75, 0.85\n@ s0 legend "Potential"\n@ s1 legend "Kinetic En."\n 0.0  0.5  7\n 2.0  -1.5  8\n'
)
MD_START = """MD (2 Aug 2023)
Created orthogonal box = (0 0 0) to (8.4 8.4 8.4)
  1 by 1 by 1 MPI processor grid
Created 500 atoms
  500 atoms
thermo_style custom step temp press
run 100
Per MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes
"""
MD_END = """Loop time of 0.31 on 1 procs for 100 steps with 500 atoms

Performance: 278709.677 tau/day, 645.161 timesteps/s
99.1% CPU use with 1 MPI tasks x no OpenMP threads

Section |  min time  |  avg time  |  max time  |%varavg| %total
---------------------------------------------------------------
Pair    | 0.25       | 0.25       | 0.25       |   0.0 | 80.1
Other   |            | 0.001      |            |       |  0.3

Nlocal:            500 ave         500 max         500 min
Histogram: 1 0 0 0 0 0 0 0 0 0
Dangerous builds = 0
Total wall time: 0:00:00
"""
MD_HEADER = "   Step          Temp          Press     \n"
MD = MD_START + MD_HEADER + "   0   1.2   0.5\nWARNING: Bond too long (src/bond.cpp:90)\n 100   0.8   -1.5\n" + MD_END
DTA = (
    "EXPLAIN\nTAG\tEISPOT\nDATE\tLABEL\t3/1/2020\tDate\nFREQINIT\tQUANT\t1.0E+003\tInitial Freq. (Hz)\n"
    "OCVCURVE\tTABLE\t150\n\tPt\tT\tVf\tOver\n\t#\ts\tV vs. Ref.\tbits\n"
    + "".join(f"\t{row}\t{row / 4}\t-0.31\t...........\n" for row in range(150))
    + "EOC\tQUANT\t-0.31\tOpen Circuit (V)\nZCURVE\tTABLE\n\tPt\tFreq\tZreal\tIERange\n\t#\tHz\tohm\t#\n"
    "\t0\t1000\t0.5\t9\n\t1\t100\t-1.5\t9\nEXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\n"
)
NODES = " displacements (vx,vy,vz) for set TIP and time  0.{}000000E+01\n\n        12  1.0E-03  {}  0.0E+00\n\n"
FORCES = " forces (fx,fy,fz) for set FIX and time  0.1000000E+01\n\n        31  4.0E+02  9.0E+02  0.0E+00\n"
FILES = {
    "xvg": (XVG, "Potential", 2),
    "xvg without legends": (GRACE.replace("(kJ/mol)", "RMSD (nm)") + "0 0.5\n1 -1.5\n", "RMSD", 2),
    "md log": (MD, "Press", 3),
    "md log with an aside": (
        "Step Temp Press\n0 1 0.5\nSHAKE stats on step 5\n 4 1.1 0.1 9\n 6 1 0.2 3\n5 1 -1.5\n",
        "Press",
    ),
    "rows amid a log": ("t Cd p\nTime = 1\n\nSolving for p\n1 7 0.5\nTime = 2\n\nSolving for p\n2 8 -1.5\n", "p"),
    "md log of a minimisation": (
        MD.replace("Section", "  Energy initial, next, final =\n  -9.1 -9.5 -9.6\nSection"),
        "Press",
    ),
    "md log, wider": (
        "Step a b c\n0 1 2 0.5\n5 1 2 -1.5\n\n  Energy initial, next, final =\n -9.1 -9.5 -9.6\nDone\n",
        "c",
        4,
    ),
    "rdb of two sites": ("".join(f"# site\nsite\tflow\n5s\t14n\nGS\t{flow}\n" for flow in (0.5, -1.5)), "flow"),
    "after another table": ("t F\n1 0.5\nt G\n2 9\nt F\n3 -1.5\n", "F"),
    "a restart": ("t F\n2 0.5\n\nRestart from step 1\n\n1 -1.5\n", "F", 2),
    "blocks under remarks": ("t F\n2 0.5\n\n# block two\n1 -1.5\n", "F", 2),
    "marked steps": ("i F\n1 0.5\n2r -1.5\n", "F", 2),
    "percent": ("% strain,F\n0.5,1\n-1.5,2\n", "% strain"),
    "notes in brackets": ("F\tnote\n0.5\tsee (old) run\n-1.5\t1 2\n", "F"),
    "spice, further columns": ("Index t a\n0\t1\t0.5\t\n1\t2\t-1.5\t\n\nrc\nIndex t\n0\t1\t\n1\t2\t\n", "a"),
    "narrower table, filled up": ("t,G,F\n1,7,0.5\n2,8,-1.5\n,,\nmode,freq,\n3,50,\n", "F"),
    "md averages": ("# Time-averaged data for fix 2\n# TimeStep c_t v_p\n10 7 0.5\n20 8 -1.5\n", "v_p", 3),
    "touchstone": ("! port 1\n# GHZ S RI R 50.0\n! FREQ.GHZ   S11RE   S11IM\n 0.5 0.5 7\n 1.0 -1.5 8\n", "S11RE", 2),
    "touchstone, options last": ("!freq ReS11 ImS11\n# Hz S RI R 50\n1 0.5 7 ! first\n2 -1.5 8\n", "ReS11", 2),
    "touchstone, remarks": (
        "!f\tRe\tIm\n75\t0.5\t7\n! Port Impedance\t50\t0\n76\t-1.5\t8\n! Port Impedance\t50\t0\n",
        "Re",
        2,
    ),
    "touchstone, noise": ("! f a b c\n1 0.5 7 7\n2 -1.5 8 8\n! noise parameters\n1 0.7 0.6\n2 0.8 0.5\n", "a"),
    "mark and a tab": ("#\tt\tF\tG\n1\t0.5\t7\n2\t-1.5\t8\n", "F", 2),
    "running numbers": ("#,F,G\n1,0.5,7\n2,-1.5,8\n", "F", 2),
    "potentiostat": (DTA, "Zreal"),
    "rdb": (
        "# a gauge\nagency\tsite\tdate\tflow\tcode\n5s\t15s\t20d\t14n\t10s\n"
        "GS\t0123\t2020-03-01\t0.5\tA\nGS\t0123\t2020-03-02\t-1.5\tA\n",
        "flow",
        4,
    ),
    "rating": ("# //RATING\nINDEP\tDEP\tSTOR\n16N\t16N\t1S\n2.0\t0.5\t*\n3.0\t-1.5\t\n", "DEP", 2),
    "oscilloscope": ("X,CH1,Start,Increment,\nSequence,Volt,-1.0e-03,2.0e-06,\n0,5.0e-01,\n1,-1.5e+00,\n", "CH1", 2),
    "oscilloscope, preamble": (
        "Model,DPO\nRecord Length,2\nSample Interval,4e-9\n\nLabel,\nTIME,CH1\n-1e-6,0.5\n1e-6,-1.5\n",
        "CH1",
        2,
    ),
    "oscilloscope, side by side": ("Record Length,2.5e3,,-0.1,0.5,\n,,,0.1,-1.5,\n", 5),
    "oscilloscope, numbered channels": ("x-axis,1,2\nsecond,Volt,Volt\n-1E-03,7,0.5\n+1E-03,8,-1.5\n", 3),
    "analyser": ("!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S11(REAL)\n1000,0.5\n2000,-1.5\nEND\n", "S11(REAL)", 2),
    "header in quotes": ('Sweep file\n"  Freq (Hz)    Zre    Zim"\n1000,0.5,-11\n100,-1.5,-42\n', "Zre", 2),
    "slash": ("t [s],dP/dt [bar/s]\n1,0.5\n2,-1.5\n", "dP/dt", 2),
    "long preamble": ("".join(f"Setting {at},{at}\n" for at in range(300)) + "t,F\n1,0.5\n2,-1.5\n", "F", 2),
    "preamble with the name": ("Force,100\nSpeed,2\nTime,Force\n1,0.5\n2,-1.5\n", "Force", 2),
    "no header": ("1.0e-01,5.0e-01\n1.0e+00,-1.5\n", 2, -1),
    "no header, a preamble": ("Rate,1000\nPoints,2\n0,0.5\n1,-1.5\n", 2),
    "probes": ("# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#   Probe   0   1\n#   Time\n 0.1  7  0.5\n 0.2  8  -1.5\n", 3),
    "residuals": ("# Residuals\n# Time  \tp  \tsolver\tUx\n1\t7\tGAMG\t0.5\n2\t8\tGAMG\t-1.5\n", "Ux", 4),
    "spice": (
        "Circuit: rc\nNo. of Data Rows : 2\n   rc\n---\nIndex   time   v(out)\n---\n"
        "0\t0.0\t0.5\t\n1\t1e-3\t-1.5\t\n\nTotal analysis time (seconds) = 0.002\n",
        "v(out)",
        3,
    ),
    "nodes": (NODES.format(1, "5.0E-01") + NODES.format(2, "-1.5E+00"), 3),
    "labels, one with a digit": ("part,mass\nskin,0.5\n7075 spar,-1.5\n", "mass", 2),
    "labels, the first a number": ("part,mass\n7075,0.5\nskin,-1.5\n", "mass", 2),
    "labels with spaces": ("part        mass\nskin        0.5\nfront spar  -1.5\n", "mass", 2),
    "labels with a mark": ("part,mass\n#1,0.5\n#2,-1.5\n", "mass", 2),
    "a row commented out": ("t,F\n#0,9\n1,0.5\n#2,9\n3,-1.5\n", "F", 2),
    "total": ("Specimen,Stroke,Force\nA,1,0.5\nB,2,-1.5\nTotal,3,-1\nMean,1.5,-0.5\n", "Force", 3),
    "total, named": ("part;mass\nskin;0,5\nrib;-1,5\nTotal mass;-1,0\n", "mass", 2),
    "cases called min and max": ("case,F\nmin,0.5\nmax,-1.5\n", "F", 2),
    "date and time": ("when Cl Cd\n2024-01-01 12:00 7 0.5\n2024-01-01 13:00 8 -1.5\n", "Cd"),
    "another table below": ("t,F\n1,0.5\n2,-1.5\n\nmode,freq\n1,50\n2,70\n", "F"),
    "another table with the axis": ("t F\n1 0.5\n2 -1.5\nt G\n3 50\n4 70\n", "F"),
}


@pytest.mark.parametrize(("kind", "column"), [(kind, column) for kind in FILES for column in FILES[kind][1:]])
def test_the_column_is_found_by_name_and_by_number(read, kind, column):
    assert read(FILES[kind][0], column) == [0.5, -1.5]


BLOCKS = "--- Step 0 --- CPU = 0.15 (sec) ---\nTotEng = -4.9 KinEng = 1.7 Temp = 1.2\nE_a = 0 E_b = 0 Press = 0.9\n"
TWO_RUNS = "Step Temp Press\n0 1 2\n5 1 3\nLoop time of 1 on 1 procs\nStep Press Volume\n5 0.5 9\n9 -1.5 9\n"


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        (BLOCKS * 3, "Press", r"no column|one name for each|no number"),
        (XVG.replace('@ s1 legend "Kinetic En."\n', ""), "Potential", "number"),
        ("time step Cd\n1 2\n3 4\n", "Cd", "one name for each"),
        ("Force test results\nt F x\n1 2 3\n", "Force", "lines 1 and 2 may each be the header"),
        ("# t Cd Cl\n# Cd slowly rises\n1 2 3\n", "Cd", "lines 1 and 2 may each be the header"),
        (TWO_RUNS, "Press", "`table: 1` from line 1, `table: 2` from line [45]"),
        (NODES.format(1, "0.5") + FORCES, 3, "more than one table"),
        ("t Cd\n1 2\n2 3\n\nmode freq\n1 50\n", "Cd", "more than one table"),
        (GRACE + "0 1\n1 2\n&\n0 3\n1 4\n", 2, "more than one table"),
        ("t F\n1 2\nF step\n5 6\n", "F", "more than one table"),
        ("t F G\n1 2 3\n2 4\n3 4 5\n", "F", "line 3.*3 cells"),
        ("id,a,b\nA,1,5\nB,2,7\nC,4,9\nYhteensä,7,21\n", "b", "line 5.*may sum up those above"),
        ("id,b\nA,5\nB,7\n,12\n", "b", "line 4.*may sum up those above"),
        ("id,b\nA,5\n#B,7\nC,1\n", "b", "line 3.*a row or a remark"),
    ],
)
def test_two_readings_are_refused(read, text, column, words):
    with pytest.raises((Failure, InputError), match=words):
        read(text, column)


def test_table_chooses_among_several(read):
    assert read(TWO_RUNS, "Press", table=1) == [2, 3]
    assert read(TWO_RUNS, "Press", table=2) == read(TWO_RUNS, "Press", table=-1) == [0.5, -1.5]
    assert read(TWO_RUNS, "Press", table="all") == [2, 3, 0.5, -1.5]
    assert read(NODES.format(1, "0.5") + FORCES, 3, table=2) == [900]
    with pytest.raises((Failure, InputError), match="no table 3; 2 table"):
        read(TWO_RUNS, "Press", table=3)


def test_a_header_that_comes_again_joins_a_solvers_runs_but_parts_specimens(as_output, as_data):
    log = MD_START + MD_HEADER + "0 1.2 0.5\n" + MD_END + MD_HEADER + "9 1 -1.5\n" + MD_END
    assert as_output(log, "Press") == as_data("t,F\n1,0.5\n\nt,F\n2,-1.5\n", "F") == [0.5, -1.5]
    with pytest.raises(InputError, match="more than one table"):
        as_data("Cold\nt,F\n1,0.5\nHot\nt,F\n1,-1.5\n", "F")


def test_values_beside_their_names_get_a_pattern_that_reads_them(as_output):
    with pytest.raises(Failure, match="`pattern: '") as refusal:
        as_output(BLOCKS, "Press")
    assert as_output(BLOCKS, None, "last", pattern=str(refusal.value).split("'")[5]) == 0.9


def test_a_case_called_average_is_a_row(read):
    assert read("case,F\nlow,1\naverage,2.5\nhigh,3\n", "F") == [1, 2.5, 3]


def test_a_total_counts_only_as_the_last_row_of_a_list_of_parts(as_output):
    parts = "part,mass\nskin,7\n7075 spar,5\nrib,3\ntotal,15\n"
    assert [as_output(parts, "mass", take) for take in ("sum", "max", "last")] == [15, 7, 15]
    assert as_output("t,F\n1,7\n2,5\nmean,6\n", "F", "last") == 5


@pytest.mark.slow
def test_memory_does_not_grow_with_a_log(tmp_path, monkeypatch):
    monkeypatch.setattr("msamt_dist.simulators.scanner.CHUNK_BYTES", 10_000)
    peaks = []
    for rows in (8_000, 16_000):
        lines = (
            f"{row} 1.25 {row}.5\n" if row % 100 else "a remark, which is long\n" + MD_HEADER for row in range(rows)
        )
        (tmp_path / "log").write_text("".join(lines))
        tracemalloc.start()
        Scanner([reader := reader_for({"column": "Press", "take": "last"})]).read_file(tmp_path / "log")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert reader.selection.result() == rows - 0.5
    assert peaks[1] < 1.2 * peaks[0]
