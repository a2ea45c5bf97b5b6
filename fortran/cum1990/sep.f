      SUBROUTINE SEP(A, N, ONE, EPS, IFAIL)
C     The Cholesky factor L of Omega = LL', in place, column by column.
C
C     In: Omega, packed. Out: L, packed.
      DOUBLE PRECISION A(*)
C     In: the number of rows.
      INTEGER N
C     In: the constant 1, and the least pivot that is accepted.
      DOUBLE PRECISION ONE, EPS
C     Out: 0, or 1 if a pivot is below EPS. The columns before it then
C     hold L, and the others are unchanged.
      INTEGER IFAIL
C
C     Element (I, K) is A(IROW + K), and (J, K) is A(JROW + K).
      INTEGER I, IROW, J, JROW, K
      DOUBLE PRECISION D, R
C
      IFAIL = 0
      D = ONE
      DO 30 J = 1, N
         JROW = J*(J - 1)/2
         DO 20 I = J, N
            IROW = I*(I - 1)/2
            R = A(IROW + J)
            DO 10 K = 1, J - 1
               R = R - A(JROW + K)*A(IROW + K)
   10       CONTINUE
            IF (I .EQ. J) THEN
               IF (R .LT. EPS) THEN
                  IFAIL = 1
                  RETURN
               END IF
               D = ONE/SQRT(R)
            END IF
C           On the diagonal too, where SQRT(R) would round otherwise.
            A(IROW + J) = R*D
   20    CONTINUE
   30 CONTINUE
      END
