      SUBROUTINE CUMROW(A, B, I, ROW, N, ZERO)
C     One row of MULT1's product. Element J is one running sum of
C     (B(K,I)*A(K,L))*B(L,J), over K = I..N and, within it, L = J..N.
C     All I sums advance together: each keeps its order, and the inner
C     loop runs along memory.
C
C     In: as in MULT1.
      DOUBLE PRECISION A(*), B(*), ZERO
      INTEGER N
C     In: the row that is wanted.
      INTEGER I
C     Out: its elements 1 to I.
      DOUBLE PRECISION ROW(*)
C
      INTEGER J, K, L, LROW
      DOUBLE PRECISION BA, BKI
      INTEGER INX
      EXTERNAL INX
C
      DO 10 J = 1, I
         ROW(J) = ZERO
   10 CONTINUE
      DO 40 K = I, N
         BKI = B(INX(K, I))
         DO 30 L = 1, N
            BA = BKI*A(INX(K, L))
            LROW = L*(L - 1)/2
            DO 20 J = 1, MIN(I, L)
               ROW(J) = ROW(J) + BA*B(LROW + J)
   20       CONTINUE
   30    CONTINUE
   40 CONTINUE
      END
