      SUBROUTINE CUMVEC(B, X, Y, N)
C     Y = BX for a lower triangular B.
C
C     In: B, packed, and the N elements of X.
      DOUBLE PRECISION B(*), X(*)
C     Out: N elements.
      DOUBLE PRECISION Y(*)
C     In: the number of rows.
      INTEGER N
C
      INTEGER I, IROW, J
C
      DO 20 I = 1, N
         IROW = I*(I - 1)/2
         Y(I) = 0D0
         DO 10 J = 1, I
            Y(I) = Y(I) + B(IROW + J)*X(J)
   10    CONTINUE
   20 CONTINUE
      END
