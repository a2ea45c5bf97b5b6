/* Fortran has no way to ask for memory ahead of its use. */

/* Start fetching x[from] .. x[to - 1] into the cache, without waiting for it. */
void pycum_prefetch(const double *x, int from, int to)
{
#ifdef __GNUC__
    for (int i = from; i < to; i += 8) {
        __builtin_prefetch(x + i, 0, 2);
    }
#endif
}
