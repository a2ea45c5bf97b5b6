      SUBROUTINE MULT1(A, B, C, N, ZERO)
C     C = B'AB, in about N**4/8 multiplications and as many additions.
C
C     In: a symmetric and a lower triangular matrix, both packed.
      DOUBLE PRECISION A(*), B(*)
C     Out: the symmetric product, packed.
      DOUBLE PRECISION C(*)
C     In: the number of rows.
      INTEGER N
C     In: the constant 0.
      DOUBLE PRECISION ZERO
C
      INTEGER I
      INTEGER INX
      EXTERNAL CUMROW, INX
C
      DO 10 I = 1, N
         CALL CUMROW(A, B, I, C(INX(I, 1)), N, ZERO)
   10 CONTINUE
      END
