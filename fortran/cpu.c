/* Tells Python which builds of the kernels this processor can run, and whether to. */
#include <Python.h>
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GNUC__)
#include <cpuid.h>

/* Register state that the operating system must save, as bits of XCR0. */
enum { AVX_STATE = 0x06, AVX512_STATE = 0xe6 };

static int has_all(unsigned found, unsigned wanted) { return (found & wanted) == wanted; }

/* -march=x86-64-v3 and -v4 may use every feature that the x86-64 psABI lists for that level,
 * and a virtual machine can hide any one of them. */
static long level(void)
{
    unsigned eax, ebx, ecx, edx, basic, structured, extended, state;

    if (!__get_cpuid(1, &eax, &ebx, &basic, &edx)
        || !__get_cpuid_count(7, 0, &eax, &structured, &ecx, &edx)
        || !__get_cpuid(0x80000001, &eax, &ebx, &extended, &edx)
        || !has_all(basic, bit_OSXSAVE))
        return 1;
    __asm__ volatile("xgetbv" : "=a"(state), "=d"(edx) : "c"(0));

    if (!has_all(basic, bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT | bit_CMPXCHG16B
                            | bit_AVX | bit_FMA | bit_F16C | bit_MOVBE)
        || !has_all(structured, bit_AVX2 | bit_BMI | bit_BMI2)
        || !has_all(extended, bit_LAHF_LM | bit_LZCNT) || !has_all(state, AVX_STATE))
        return 1;
    if (!has_all(structured, bit_AVX512F | bit_AVX512BW | bit_AVX512CD | bit_AVX512DQ | bit_AVX512VL)
        || !has_all(state, AVX512_STATE))
        return 3;
    return 4;
}
#else
static long level(void) { return 1; }
#endif

static PyObject *x86_64_level(PyObject *self, PyObject *unused) { return PyLong_FromLong(level()); }

/* os.environ takes 0.5 microseconds to miss a key, a quarter of a small call. It keeps the C
 * environment up to date, so the two agree. */
static PyObject *backend_is_set(PyObject *self, PyObject *unused)
{
    return PyBool_FromLong(getenv("PYCUM_BACKEND") != NULL);
}

static PyMethodDef methods[] = {
    {"backend_is_set", backend_is_set, METH_NOARGS, "Whether PYCUM_BACKEND is set."},
    {"x86_64_level", x86_64_level, METH_NOARGS, "3 or 4 for x86-64-v3 or -v4; otherwise 1."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_cpu", NULL, 0, methods};

PyMODINIT_FUNC PyInit__cpu(void) { return PyModuleDef_Init(&module); }
