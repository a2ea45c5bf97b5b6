      SUBROUTINE CUMWRK(IMOM, N, LS, A, IEMU, EMU, IOMEGA, OMEGA, RKUM,
     &                  RMOM, WORK1, WORK2, WORK3, VEC, T, MPRTN, MRDIM,
     &                  IFAIL)
C     The work of CUM, at any order for which the caller brings a
C     partition table. N may be 1. The caller sees to it that N and LS
C     are positive and that IOMEGA is -1, 1 or 2.
C
C     As in CUM, except that LS is never changed.
      INTEGER IMOM, N, LS, IEMU, IOMEGA
      DOUBLE PRECISION A(*), EMU(*), OMEGA(*), RKUM(*), RMOM(*)
      DOUBLE PRECISION WORK1(*), WORK2(*), WORK3(*), VEC(*)
C     Workspace: LS elements.
      DOUBLE PRECISION T(*)
C     In: the rows of MPRTN. Moments need one for each partition of LS:
C     77 at order 12, 1575 at order 24, 37338 at order 40.
      INTEGER MRDIM
C     Workspace: LS columns. Not touched unless IMOM is 1.
      INTEGER MPRTN(MRDIM, *)
C     Out: 0, or CUM's fault 4, 5 or 6. After fault 6 the lower orders,
C     and the cumulant of the order that failed, are in place.
      INTEGER IFAIL
C
      DOUBLE PRECISION ZERO, ONE, TWO, EPS
      PARAMETER (ZERO = 0D0, ONE = 1D0, TWO = 2D0, EPS = 1D-11)
      INTEGER I, IS, MR, NN
      INTEGER INX
      DOUBLE PRECISION CUMPOW, FACT
      EXTERNAL CUMMOM, CUMNXT, CUMPAR, CUMPOW, CUMTRC, CUMVEC, FACT,
     &         INX, LOWINV, MULT1, SEP
C
C     WORK1 = L.
      NN = INX(N, N)
      DO 10 I = 1, NN
         WORK1(I) = OMEGA(I)
   10 CONTINUE
      IFAIL = 0
      IF (IOMEGA .EQ. 2) THEN
         CALL SEP(WORK1, N, ONE, EPS, IFAIL)
      ELSE
         DO 20 I = 1, N
            IF (OMEGA(INX(I, I)) .LT. EPS) IFAIL = 1
   20    CONTINUE
      END IF
      IF (IFAIL .NE. 0) THEN
         IFAIL = 4
         RETURN
      END IF
      IF (IOMEGA .EQ. -1) CALL LOWINV(WORK1, N, ZERO, ONE, EPS, IFAIL)
C
C     WORK2 = M = L'AL, and VEC = v, the solution of Lv = mu.
      CALL MULT1(A, WORK1, WORK2, N, ZERO)
      IF (IEMU .NE. 0) THEN
         IF (IOMEGA .EQ. -1) THEN
            CALL CUMVEC(OMEGA, EMU, VEC, N)
         ELSE
            CALL LOWINV(WORK1, N, ZERO, ONE, EPS, IFAIL)
            CALL CUMVEC(WORK1, EMU, VEC, N)
         END IF
      END IF
      IF (IFAIL .NE. 0) THEN
         IFAIL = 5
         RETURN
      END IF
C
C     WORK1 runs through the powers of M.
      DO 30 I = 1, NN
         WORK1(I) = WORK2(I)
   30 CONTINUE
      DO 50 IS = 1, LS
         IF (IS .GT. 1) THEN
            CALL CUMNXT(WORK2, WORK1, WORK3, N)
            DO 40 I = 1, NN
               WORK1(I) = WORK3(I)
   40       CONTINUE
         END IF
         CALL CUMTRC(IS, WORK1, IEMU, VEC, N, T(IS))
C        The power of two is real: an integer overflows at order 32.
         RKUM(IS) = (CUMPOW(TWO, IS - 1)*FACT(IS - 1))*T(IS)
         IF (IMOM .EQ. 1) THEN
            CALL CUMPAR(IS, MPRTN, MRDIM, MR, IFAIL)
            IF (IFAIL .NE. 0) THEN
               IFAIL = 6
               RETURN
            END IF
            CALL CUMMOM(IS, T, MPRTN, MRDIM, MR, RMOM(IS))
         END IF
   50 CONTINUE
      END
