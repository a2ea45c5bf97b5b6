/* A port of CUM with its own order of summation: full matrices, and moments by recursion.
 * Compile with -DNAME=1 to make one of the mistakes that FLAW(NAME) marks below. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TEXT(x) #x
#define FLAW(name) (strcmp(TEXT(name), "1") == 0)
#ifndef REAL
#define REAL double /* the arithmetic */
#endif
#ifndef ARGUMENT
#define ARGUMENT double /* the interface */
#endif
#ifndef SYMBOL
#define SYMBOL cum_
#endif
#define EACH(i) for (int i = 0; i < n; i++)

typedef struct { REAL at[10][10]; } Matrix;

static Matrix unpack(const ARGUMENT *packed, int n, int symmetric, int by_columns)
{
    Matrix m = {0};
    EACH(i) for (int j = 0; j <= i; j++) {
        m.at[i][j] = packed[by_columns ? j * n - j * (j + 1) / 2 + i : i * (i + 1) / 2 + j];
        if (symmetric) m.at[j][i] = m.at[i][j];
    }
    return m;
}

static Matrix times(Matrix a, Matrix b, int n)
{
    Matrix c = {0};
    EACH(i) EACH(j) for (int k = n - 1; k >= 0; k--) c.at[i][j] += a.at[i][k] * b.at[k][j];
    return c;
}

static Matrix transpose(Matrix a, int n)
{
    Matrix t = {0};
    EACH(i) EACH(j) t.at[i][j] = a.at[j][i];
    return t;
}

static Matrix invert(Matrix l, int n)
{
    Matrix x = {0};
    EACH(i) for (int j = 0; j <= i; j++) {
        REAL rest = i == j;
        for (int k = j; k < i; k++) rest -= l.at[i][k] * x.at[k][j];
        x.at[i][j] = rest / l.at[i][i];
    }
    return x;
}

static int cholesky(Matrix *m, int n)
{
    EACH(i) for (int j = 0; j <= i; j++) {
        REAL rest = m->at[i][j];
        for (int k = 0; k < j; k++) rest -= m->at[i][k] * m->at[j][k];
        if (i == j && rest < 1e-11) return 0;
        m->at[i][j] = i == j ? sqrt(rest) : rest / m->at[j][j];
    }
    return 1;
}

static REAL coefficient(int s)
{
    uint64_t product = 1;
    for (int k = 1; k < s; k++) product *= 2 * k;
    return FLAW(INTEGER_OVERFLOW) ? (int32_t)product : (REAL)product;
}

static void misbehave(int n, ARGUMENT *a, ARGUMENT *work, ARGUMENT *vec)
{
    if (FLAW(CHATTER)) {
        for (int i = 0; i < 10000; i++) puts("{\"breakdown\": \"chatter\"}");
        getchar();
    }
    if (FLAW(ALWAYS_CRASH) || (FLAW(CRASH) && n == 10)) *(volatile int *)0 = 0;
    if (FLAW(EXIT) && n == 10) {
        puts("giving up");
        exit(0);
    }
    while (FLAW(ALWAYS_HANG) || (FLAW(HANG) && n == 10)) puts("still here");
    if (FLAW(OVERRUN) && n == 10) work[n * (n + 1) / 2] += 1;
    if (FLAW(UNDERRUN) && n == 10) vec[-1] = 0;
    if (FLAW(CHANGE_INPUT) && n == 10) a[0] = 0;
}

void SYMBOL(int *imom, int *rows, int *ls, ARGUMENT *a, int *iemu, ARGUMENT *emu, int *iomega,
            ARGUMENT *omega, ARGUMENT *rkum, ARGUMENT *rmom, ARGUMENT *work1, ARGUMENT *work2,
            ARGUMENT *work3, ARGUMENT *vec, int *ifail)
{
    int n = *rows, kind = *iomega;
    int fault = n <= 1 && !FLAW(NO_LIMITS) ? 1 : kind != 2 && abs(kind) != 1 ? 2 : *ls < 1 ? 3 : 0;
    if (fault) {
        *ifail = fault;
        return;
    }
    if (*ls > 12 && !FLAW(NO_LIMITS)) *ls = 12;

    Matrix form = unpack(a, n, 1, FLAW(COLUMNS) || FLAW(COLUMNS_OF_A));
    Matrix l = unpack(omega, n, 0, FLAW(COLUMNS));
    if (kind == 2 ? !FLAW(OMEGA_AS_L) : kind == 1 && FLAW(L_AS_OMEGA)) fault = !cholesky(&l, n);
    EACH(i) fault |= l.at[i][i] < 1e-11;
    if (fault) {
        *ifail = 4;
        return;
    }
    if (kind == -1 && !FLAW(INVERSE_AS_L)) l = invert(l, n);
    Matrix inverse = FLAW(L_IN_V) ? l : invert(l, n);
    if (FLAW(TRANSPOSED)) l = transpose(l, n);
    Matrix m = times(transpose(l, n), times(form, l, n), n), w = m;

    REAL v[10] = {0}, kappa[32], moment[32] = {1};
    if ((*iemu || FLAW(MEAN_ALWAYS)) && !FLAW(NO_MEAN)) EACH(i) EACH(j) v[i] += inverse.at[i][j] * emu[j];
    for (int s = 1; s <= *ls; s++, w = times(w, m, n)) {
        REAL trace = 0, vwv = 0, binomial = 1;
        EACH(i) trace += w.at[i][i];
        EACH(i) EACH(j) if (j <= i || !FLAW(NO_FACTOR_2)) vwv += v[i] * w.at[i][j] * v[j];
        rkum[s - 1] = kappa[s] = coefficient(s) * (trace + (FLAW(NO_FACTOR_S) ? 1 : s) * vwv);
        if (FLAW(CENTRAL)) kappa[1] = 0;
        moment[s] = 0;
        for (int j = 1; j <= s; binomial = binomial * (s - j) / j, j++)
            moment[s] += binomial * kappa[j] * moment[s - j];
        if (*imom == 1 || FLAW(ALWAYS_MOMENTS)) rmom[s - 1] = moment[s];
    }
    if (!FLAW(NO_IFAIL)) *ifail = 0;
    misbehave(n, a, work2, vec);
}
