      SUBROUTINE LOWINV(A, N, ZERO, ONE, EPS, IFAIL)
C     The inverse of a lower triangular matrix, in place, row by row.
C
C     In: the matrix, packed. Out: its inverse, packed.
      DOUBLE PRECISION A(*)
C     In: the number of rows.
      INTEGER N
C     In: the constants 0 and 1, and the least modulus that is accepted
C     on the diagonal.
      DOUBLE PRECISION ZERO, ONE, EPS
C     Out: 0, or 1 if a diagonal element is too small. The rows before
C     it then hold the inverse, and the others are unchanged.
      INTEGER IFAIL
C
      INTEGER I, IROW, J, K
      DOUBLE PRECISION D, TOTAL
C
      IFAIL = 0
      DO 30 I = 1, N
         IROW = I*(I - 1)/2
         IF (ABS(A(IROW + I)) .LT. EPS) THEN
            IFAIL = 1
            RETURN
         END IF
         D = ONE/A(IROW + I)
C        Column J reads row I from J on, so may overwrite element J.
         DO 20 J = 1, I - 1
            TOTAL = ZERO
            DO 10 K = J, I - 1
               TOTAL = TOTAL + A(IROW + K)*A(K*(K - 1)/2 + J)
   10       CONTINUE
            A(IROW + J) = -(TOTAL*D)
   20    CONTINUE
         A(IROW + I) = D
   30 CONTINUE
      END
