"""The colours of a picture of a state. They can be told apart with the common kinds of colour blindness."""

HERE, OTHER, CARGO, ROOM = "#0072B2", "#A9CFE8", "#E69F00", "#EEEEEE"
# Keeps a count readable where the truck's marker runs behind it.
HALO = {"facecolor": "white", "edgecolor": "none", "pad": 1}
