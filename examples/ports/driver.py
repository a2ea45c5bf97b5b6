"""Reads the cases of `pycum cases`, calls CUM on each, and prints results for `pycum validate`.

pycum cases | python driver.py | pycum validate -
"""

import sys
from itertools import islice

# Import your own port in its place.
from pycum.legacy import cum

words = iter(sys.stdin.read().split())


def read(kind, count):
    return [kind(word) for word in islice(words, count)]


if read(int, 2) != [1990, 1]:
    sys.exit("these are not version 1 of the cases")
print(1990, 1)
while number := int(next(words)):
    imom, n, ls, iemu, iomega = read(int, 5)
    packed = n * (n + 1) // 2
    a, emu, omega = read(float, packed), read(float, n), read(float, packed)
    rkum, rmom, ls, ifail = cum(imom, n, ls, a, iemu, emu, iomega, omega)
    print(number, ls, ifail)
    if ifail == 0:
        print(*rkum[:ls])
    if ifail == 0 and imom == 1:
        print(*rmom[:ls])
print(0)
