      DOUBLE PRECISION FUNCTION FACT(N)
C     N factorial, multiplied upward, and 1 if N is below 2. It is exact
C     up to N = 22.
C
      INTEGER N
C
      INTEGER I
C
      FACT = 1D0
      DO 10 I = 2, N
         FACT = FACT*DBLE(I)
   10 CONTINUE
      END
