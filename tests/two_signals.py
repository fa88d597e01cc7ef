"""A small busy corridor on which the `example` of every option has an effect."""

COUNTS = """\
signal,period,EBL,EBT,WBL,WBT,NBT,NBR,SBT
A,AM,60,500,60,300,150,50,150
B,AM,60,490,60,300,150,50,150
A,PM,90,700,90,600,250,80,250
B,PM,90,690,90,610,250,80,250
"""
SIGNAL = """
[signals.{name}]
x_m = {x_m}
y_m = 0
EB = {{ lanes = "L|T", bay_m = 40{from_west} }}
WB = {{ lanes = "L|T", bay_m = 40{from_east} }}
NB = {{ lanes = "TR" }}
SB = {{ lanes = "T" }}
stages = [
  {{ name = "lefts", green = "EB:L WB:L", split_s = 24, skippable = false }},
  {{ name = "main", green = "EB:LT WB:LT", split_s = 42 }},
  {{ name = "side", green = "NB:TR SB:T", split_s = 30 }},
]
"""


def two_signals(folder):
    (folder / "counts.csv").write_text(COUNTS)
    (folder / "road.toml").write_text(
        'format = 1\ncounts = "counts.csv"\nheavy_share = 0.1\n'
        + SIGNAL.format(name="A", x_m=0, from_west="", from_east=', comes_from = "B"')
        + SIGNAL.format(name="B", x_m=250, from_west=', comes_from = "A"', from_east="")
    )
    return folder / "road.toml"
