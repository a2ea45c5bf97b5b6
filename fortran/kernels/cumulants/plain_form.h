/* A second way into the kernel, for one form whose arguments are plain arrays of doubles.
 *
 * Checking their types in Python and passing them through f2py takes longer than the kernel does
 * at n = 10. cumulants.pyf.in includes this file; pycum/_moments/plain_form.py has the twin.
 */
int pycum_plain_workspace(int n, int order);
int pycum_plain_values(int n, int order, int wanted, const double *cutoffs, const double *a,
                       int cov_size, const double *cov, int mean_size, const double *mean,
                       int linear_size, const double *linear, double constant, int work_size,
                       double *work, double *values);

enum { A, ORDER, WANTED, MEAN, COV, LINEAR, CONSTANT, CUTOFFS, LARGEST, ARGUMENT_COUNT };
enum { MAX_ORDER = 64, MAX_SIZE = 4096, CUTOFF_COUNT = 7, STACK_DOUBLES = 2048 };

/* The entries of a contiguous array of doubles whose axes all have this length, or else NULL.
 * Only the symmetric part of a matrix counts, so either order will do. */
static double *plain_entries(PyObject *object, int axes, npy_intp length)
{
    PyArrayObject *array = (PyArrayObject *)object;
    int is_plain = PyArray_CheckExact(object) && PyArray_TYPE(array) == NPY_DOUBLE
                   && PyArray_ISBEHAVED_RO(array) && PyArray_ISONESEGMENT(array)
                   && PyArray_NDIM(array) == axes && PyArray_DIM(array, 0) == length
                   && PyArray_DIM(array, axes - 1) == length;
    return is_plain ? PyArray_DATA(array) : NULL;
}

/* The value of an int within the bounds, or else -1. */
static int plain_integer(PyObject *object, int low, int high)
{
    int overflow;
    long value = PyLong_CheckExact(object) ? PyLong_AsLongAndOverflow(object, &overflow) : -1;
    return value >= low && value <= high ? (int)value : -1;
}

static PyObject *plain_form(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    if (count != ARGUMENT_COUNT || !PyArray_CheckExact(args[A])
        || PyArray_NDIM((PyArrayObject *)args[A]) != 2 || !PyFloat_CheckExact(args[CONSTANT])) {
        Py_RETURN_NONE;
    }
    npy_intp rows = PyArray_DIM((PyArrayObject *)args[A], 0);
    int order = plain_integer(args[ORDER], 1, MAX_ORDER);
    int wanted = plain_integer(args[WANTED], 0, 3);
    if (rows < 1 || rows > plain_integer(args[LARGEST], 1, MAX_SIZE) || order < 0 || wanted < 0) {
        Py_RETURN_NONE;
    }

    int n = (int)rows;
    int cov_size = args[COV] == Py_None ? 0 : n * n;
    int mean_size = args[MEAN] == Py_None ? 0 : n;
    int linear_size = args[LINEAR] == Py_None ? 0 : n;
    double constant = PyFloat_AS_DOUBLE(args[CONSTANT]);
    double *cutoffs = plain_entries(args[CUTOFFS], 1, CUTOFF_COUNT);
    double *a = plain_entries(args[A], 2, n);
    double *cov = cov_size ? plain_entries(args[COV], 2, n) : a;
    double *mean = mean_size ? plain_entries(args[MEAN], 1, n) : a;
    double *linear = linear_size ? plain_entries(args[LINEAR], 1, n) : a;
    if (!(cutoffs && a && cov && mean && linear)) {
        Py_RETURN_NONE;
    }

    /* A tiny form works on the stack, and is done before another thread could have started. For
     * the others NumPy allocates the workspace, since it asks for large pages where they pay. */
    double stack[STACK_DOUBLES];
    npy_intp length = order, work_size = pycum_plain_workspace(n, order);
    int is_tiny = work_size <= STACK_DOUBLES;
    PyObject *work = is_tiny ? NULL : PyArray_SimpleNew(1, &work_size, NPY_DOUBLE);
    PyObject *result = is_tiny || work ? PyArray_SimpleNew(1, &length, NPY_DOUBLE) : NULL;
    if (!result) {
        Py_XDECREF(work);
        return NULL;
    }
    PyThreadState *state = is_tiny ? NULL : PyEval_SaveThread();
    int found = pycum_plain_values(n, order, wanted, cutoffs, a, cov_size, cov, mean_size, mean,
                                   linear_size, linear, constant, (int)work_size,
                                   is_tiny ? stack : PyArray_DATA((PyArrayObject *)work),
                                   PyArray_DATA((PyArrayObject *)result));
    if (!is_tiny) {
        PyEval_RestoreThread(state);
        Py_DECREF(work);
    }
    if (!found) {
        Py_DECREF(result);
        Py_RETURN_NONE;
    }
    return result;
}
