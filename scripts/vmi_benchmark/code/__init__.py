"""Which code a run uses, and how a worker gets it. A run is stored under its digest, and may use no other.

The digest covers the version and the files of vmi-gym, apart from the command's own. For a built-in policy it
also leaves out the parts that no run needs, such as the sales reader. It covers a method's module or package,
and every other module of the user's that this imports, also inside a function. Of a function that is given in
Python it covers the code and every value that it refers to. Comments and blank lines do not count.

A run checks the digest when it starts and when it ends, so no result is stored under code that did not
make it.
"""
