/* Tells Python whether this processor can run the kernels built for x86-64-v3. */
#include <Python.h>

static PyObject *has_avx2(PyObject *self, PyObject *unused)
{
#if defined(__x86_64__) && defined(__GNUC__)
    __builtin_cpu_init();
    return PyBool_FromLong(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
                           && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2"));
#else
    Py_RETURN_FALSE;
#endif
}

static PyMethodDef methods[] = {
    {"has_avx2", has_avx2, METH_NOARGS, "Whether the AVX2 kernels can run here."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_cpu", NULL, 0, methods};

PyMODINIT_FUNC PyInit__cpu(void) { return PyModuleDef_Init(&module); }
