      SUBROUTINE CUM(IMOM, N, LS, A, IEMU, EMU, IOMEGA, OMEGA, RKUM,
     &               RMOM, WORK1, WORK2, WORK3, VEC, IFAIL)
C     Cumulants and moments of x'Ax, where x is normal with mean mu and
C     covariance Omega = LL', and L is lower triangular.
C
C     An independent implementation of the routine of J. R. Magnus and
C     B. Pesaran (1990), "Evaluation of moments of quadratic forms in
C     normal variables", CentER Discussion Paper 9021. It gives the bits
C     of their program if built without fused multiply-add or fast-math
C     (gfortran: -ffp-contract=off). For that reason, keep the brackets
C     and the order of every sum in this directory.
C
C     A packed matrix is its lower triangle, row by row, in N*(N+1)/2
C     elements: a11, a21, a22, a31, ...
C
C     In: 1 asks for moments. Any other value leaves RMOM untouched.
      INTEGER IMOM
C     In: the number of variables, at least 2.
      INTEGER N
C     In and out: the highest order. Above 12 it is set to 12, with no
C     fault. CUMWRK has no such limit.
      INTEGER LS
C     In: the symmetric matrix of the form, packed.
      DOUBLE PRECISION A(*)
C     In: 0 if mu is zero. EMU is then not read.
      INTEGER IEMU
C     In: the N elements of mu.
      DOUBLE PRECISION EMU(*)
C     In: what OMEGA holds: 2 for Omega, 1 for L, -1 for L's inverse.
      INTEGER IOMEGA
C     In: that matrix, packed.
      DOUBLE PRECISION OMEGA(*)
C     Out: the cumulants, and the raw moments, of orders 1 to LS.
      DOUBLE PRECISION RKUM(*), RMOM(*)
C     Workspace: three packed matrices and N elements.
      DOUBLE PRECISION WORK1(*), WORK2(*), WORK3(*), VEC(*)
C     Out: 0, or the first of these faults.
C       1  N is below 2
C       2  IOMEGA is not -1, 1 or 2
C       3  LS is below 1
C       4  a pivot of Omega, or a diagonal element of the given factor,
C          is below 1D-11
C       5  the factor cannot be inverted (fault 4 always comes first)
C       6  the partition table has too few rows (not at these sizes)
      INTEGER IFAIL
C
C     The partition table: 12 has 77 partitions.
      INTEGER ISDIM, ISPAR, MAXMOM
      PARAMETER (ISDIM = 12, ISPAR = 77, MAXMOM = 24)
      INTEGER MPRTN(ISPAR, ISDIM)
      DOUBLE PRECISION T(ISDIM)
      EXTERNAL CUMWRK
C
      IF (N .LE. 1) THEN
         IFAIL = 1
      ELSE IF (IOMEGA .NE. -1 .AND. IOMEGA .NE. 1 .AND.
     &         IOMEGA .NE. 2) THEN
         IFAIL = 2
      ELSE IF (LS .LT. 1) THEN
         IFAIL = 3
      ELSE
C        Stored only when it changes, since callers pass constants.
         IF (LS .GT. MIN(MAXMOM, ISDIM)) LS = MIN(MAXMOM, ISDIM)
         CALL CUMWRK(IMOM, N, LS, A, IEMU, EMU, IOMEGA, OMEGA, RKUM,
     &               RMOM, WORK1, WORK2, WORK3, VEC, T, MPRTN, ISPAR,
     &               IFAIL)
      END IF
      END
