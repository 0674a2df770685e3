"""As much of NEURON's `File` as `SaveState` and its tests use."""


class File:
    def __init__(self, name=""):
        self._name, self._file = name, None

    def getname(self):
        return self._name

    def isopen(self):
        return self._file is not None

    def close(self):
        if self._file:
            self._file.close()
        self._file = None

    def ropen(self, name):
        self._file = open(name, "rb")  # noqa: SIM115

    def aopen(self, name):
        self._file = open(name, "ab")  # noqa: SIM115

    def seek(self, offset):
        self._file.seek(offset)

    def printf(self, text):
        self._file.write(text.encode())

    def scanvar(self):
        return float(self._file.readline())
