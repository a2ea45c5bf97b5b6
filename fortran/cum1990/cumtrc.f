      SUBROUTINE CUMTRC(IS, W, IEMU, V, N, T)
C     t(s) = trace(W) + s*v'Wv, where W is the power s of M.
C
C     In: the order s.
      INTEGER IS
C     In: W, packed.
      DOUBLE PRECISION W(*)
C     In: 0 if v is zero. V is then not read.
      INTEGER IEMU
C     In: the N elements of v.
      DOUBLE PRECISION V(*)
C     In: the number of rows.
      INTEGER N
C     Out: t(s).
      DOUBLE PRECISION T
C
      INTEGER I, IROW, J
      DOUBLE PRECISION VWV
C
      T = 0D0
      DO 10 I = 1, N
         T = T + W(I*(I + 1)/2)
   10 CONTINUE
      IF (IEMU .EQ. 0) RETURN
C
      VWV = 0D0
      DO 30 I = 1, N
         IROW = I*(I - 1)/2
         DO 20 J = 1, I - 1
            VWV = VWV + ((2D0*V(I))*W(IROW + J))*V(J)
   20    CONTINUE
         VWV = VWV + (V(I)*W(IROW + I))*V(I)
   30 CONTINUE
      T = T + DBLE(IS)*VWV
      END
