/* Reads the cases of `pycum cases`, calls CUM on each, and prints results for `pycum validate`.
 *
 *   cc examples/ports/driver.c myport.c -lm -o myport
 *   pycum cases | ./myport | pycum validate -
 */
#include <stdio.h>
#include <stdlib.h>

/* The routine as Fortran exports it. Put your own port's call in its place. */
void cum_(const int *imom, const int *n, int *ls, const double *a, const int *iemu,
          const double *emu, const int *iomega, const double *omega, double *rkum, double *rmom,
          double *work1, double *work2, double *work3, double *vec, int *ifail);

/* The largest N and LS in version 1 of the cases. */
enum { MAX_N = 10, MAX_LS = 30, MAX_PACKED = MAX_N * (MAX_N + 1) / 2 };

static void require(int condition)
{
    if (!condition) {
        fputs("these are not version 1 of the cases\n", stderr);
        exit(EXIT_FAILURE);
    }
}

static void read_reals(double *values, int count)
{
    for (int i = 0; i < count; i++)
        require(scanf("%lf", &values[i]) == 1);
}

static void print_reals(const double *values, int count)
{
    for (int i = 0; i < count; i++)
        printf("%.17g%c", values[i], i + 1 < count ? ' ' : '\n');
}

int main(void)
{
    double a[MAX_PACKED], omega[MAX_PACKED], work[3][MAX_PACKED];
    double emu[MAX_N], vec[MAX_N], rkum[MAX_LS], rmom[MAX_LS];
    int mark, version, number, imom, n, ls, iemu, iomega, ifail;

    require(scanf("%d %d", &mark, &version) == 2 && mark == 1990 && version == 1);
    printf("%d %d\n", mark, version);
    for (;;) {
        require(scanf("%d", &number) == 1);
        if (number == 0)
            break;
        require(scanf("%d %d %d %d %d", &imom, &n, &ls, &iemu, &iomega) == 5);
        require(0 < n && n <= MAX_N && ls <= MAX_LS);
        read_reals(a, n * (n + 1) / 2);
        read_reals(emu, n);
        read_reals(omega, n * (n + 1) / 2);
        cum_(&imom, &n, &ls, a, &iemu, emu, &iomega, omega, rkum, rmom,
             work[0], work[1], work[2], vec, &ifail);
        printf("%d %d %d\n", number, ls, ifail);
        if (ifail == 0)
            print_reals(rkum, ls);
        if (ifail == 0 && imom == 1)
            print_reals(rmom, ls);
    }
    puts("0");
    return EXIT_SUCCESS;
}
