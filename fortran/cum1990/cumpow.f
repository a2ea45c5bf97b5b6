      DOUBLE PRECISION FUNCTION CUMPOW(X, K)
C     X**K by squaring, from the lowest bit of K. It is spelled out
C     because the rounding of ** is the compiler's choice.
C
C     In: the base.
      DOUBLE PRECISION X
C     In: the exponent, not negative.
      INTEGER K
C
      INTEGER KBITS
      DOUBLE PRECISION SQUARE
C
      CUMPOW = 1D0
      SQUARE = X
      KBITS = K
   10 IF (MOD(KBITS, 2) .EQ. 1) CUMPOW = CUMPOW*SQUARE
      KBITS = KBITS/2
      IF (KBITS .GT. 0) THEN
         SQUARE = SQUARE*SQUARE
         GO TO 10
      END IF
      END
