"""Record what a release of pycum does: its interface, its values and its pickles.

The files in 0.1.0/ were made with commit c9f3699 installed, by ``python -m release.record`` in
tests/. They are never recorded again from later code; a later release gets a folder of its own.
"""

import json
import pickle
import warnings
import zipfile

import pycum
from release import program
from release.describe import FOLDER, Describer, interface, methods, public_objects


def write_json(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def pickles(describe):
    """Yield the file name, the expression and the bytes of each pickle."""
    for number, call in enumerate(program.OBJECTS):
        value = describe.evaluate(call)
        fresh = pickle.dumps(value, 4)
        yield f"object-{number}-fresh", call, fresh
        describe(value)
        if pickle.dumps(value, 4) != fresh:
            yield f"object-{number}-used", call, pickle.dumps(value, 4)
        # The other protocols take turns, which keeps the archive small.
        protocol = (0, 2, 5)[number % 3]
        yield f"object-{number}-protocol-{protocol}", call, pickle.dumps(value, protocol)
    references = public_objects()
    for path, cls in list(references.items()):
        if isinstance(cls, type):
            references |= {f"{path}.{name}": method for name, method in methods(cls).items()}
    yield "references", None, pickle.dumps(references, 4)
    yield "bound-method", None, pickle.dumps(pycum.QuadraticForm([[2.0]], cov=[[3.0]]).sf, 4)


def main():
    assert not hasattr(pycum, "CumResult"), "this is later code than release 0.1.0"
    warnings.simplefilter("error")
    FOLDER.mkdir(exist_ok=True)
    released = interface()
    describe = Describer(released)
    write_json("interface.json", released)
    write_json("values.json", {call: describe(describe.evaluate(call)) for call in program.CALLS})
    with zipfile.ZipFile(FOLDER / "pickles.zip", "w") as archive:
        for name, call, data in pickles(describe):
            member = zipfile.ZipInfo(name)
            member.comment = (call or "").encode()
            archive.writestr(member, data, zipfile.ZIP_DEFLATED, 9)


if __name__ == "__main__":
    main()
