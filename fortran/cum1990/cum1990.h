/* The 1990 routines, for C and C++. Each .f file documents its arguments.
 *
 *   gfortran -c -O2 -ffp-contract=off *.f && cc myprogram.c *.o -lm
 *
 * The names are those that gfortran and flang export. Every argument is passed by address.
 * A packed matrix is its lower triangle, row by row, in n(n+1)/2 elements.
 */
#ifndef CUM1990_H
#define CUM1990_H

#ifdef __cplusplus
extern "C" {
#endif

/* Cumulants and moments of orders 1 to *ls, which is lowered to 12 if above it.
 * work1, work2 and work3 are packed matrices, and vec has n elements. */
void cum_(const int *imom, const int *n, int *ls, const double *a, const int *iemu,
          const double *emu, const int *iomega, const double *omega, double *rkum, double *rmom,
          double *work1, double *work2, double *work3, double *vec, int *ifail);

/* The same at any order. t has ls elements; mprtn has mrdim * ls, where mrdim is at least
 * the number of partitions of ls. */
void cumwrk_(const int *imom, const int *n, const int *ls, const double *a, const int *iemu,
             const double *emu, const int *iomega, const double *omega, double *rkum, double *rmom,
             double *work1, double *work2, double *work3, double *vec, double *t, int *mprtn,
             const int *mrdim, int *ifail);

/* Omega to its Cholesky factor, in place. */
void sep_(double *a, const int *n, const double *one, const double *eps, int *ifail);

/* A lower triangle to its inverse, in place. */
void lowinv_(double *a, const int *n, const double *zero, const double *one, const double *eps,
             int *ifail);

/* C = B'AB, for a symmetric A and a lower triangular B. */
void mult1_(const double *a, const double *b, double *c, const int *n, const double *zero);

/* The partitions of m. Partition i has mprtn[(j - 1) * mrdim + i - 1] parts equal to j. */
void parint_(const int *m, int *mprtn, const int *mrdim, const int *mdim, int *mr, int *ifail);

/* The packed position of element (i, j), all counted from 1. */
int inx_(const int *i, const int *j);

/* n factorial. */
double fact_(const int *n);

#ifdef __cplusplus
}
#endif

#endif
