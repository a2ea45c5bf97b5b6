      SUBROUTINE CUMNXT(EM, W, WNEXT, N)
C     The next power of M: the lower triangle of MW, each element summed
C     over K = 1..N in turn.
C
C     In: the symmetric matrix M and a power of it, both packed.
      DOUBLE PRECISION EM(*), W(*)
C     Out: the product, packed.
      DOUBLE PRECISION WNEXT(*)
C     In: the number of rows.
      INTEGER N
C
      INTEGER I, IROW, J, JROW, K, KROW
      DOUBLE PRECISION EMIK, TOTAL
      INTEGER INX
      EXTERNAL INX
C
      DO 50 I = 1, N
         IROW = I*(I - 1)/2
C        The terms with K < J, where W(K,J) is stored in row J.
         DO 20 J = 1, I
            JROW = J*(J - 1)/2
            TOTAL = 0D0
            DO 10 K = 1, J - 1
               TOTAL = TOTAL + EM(IROW + K)*W(JROW + K)
   10       CONTINUE
            WNEXT(IROW + J) = TOTAL
   20    CONTINUE
C        Then the others, where it is stored in row K.
         DO 40 K = 1, N
            KROW = K*(K - 1)/2
            EMIK = EM(INX(I, K))
            DO 30 J = 1, MIN(I, K)
               WNEXT(IROW + J) = WNEXT(IROW + J) + EMIK*W(KROW + J)
   30       CONTINUE
   40    CONTINUE
   50 CONTINUE
      END
