      SUBROUTINE CUMMOM(IS, T, MPRTN, MRDIM, MR, RMOM)
C     The raw moment of order s. A partition of s with c(j) parts equal
C     to j adds s!*2**s times the product over j of
C     t(j)**c(j)/(c(j)!*(2j)**c(j)).
C
C     In: the order s.
      INTEGER IS
C     In: t(1) to t(s), from CUMTRC.
      DOUBLE PRECISION T(*)
C     In: the MR partitions of s, from CUMPAR, in a table of MRDIM rows.
      INTEGER MRDIM, MR
      INTEGER MPRTN(MRDIM, *)
C     Out: the moment.
      DOUBLE PRECISION RMOM
C
      INTEGER I, J, NPARTS
      DOUBLE PRECISION P, Q, TOP
      DOUBLE PRECISION CUMPOW, FACT
      EXTERNAL CUMPOW, FACT
C
      TOP = FACT(IS)*CUMPOW(2D0, IS)
      RMOM = 0D0
      DO 20 I = 1, MR
         P = 1D0
         Q = 1D0
         DO 10 J = 1, IS
            NPARTS = MPRTN(I, J)
            IF (NPARTS .GT. 0) THEN
               Q = (Q*FACT(NPARTS))*CUMPOW(DBLE(2*J), NPARTS)
               P = P*CUMPOW(T(J), NPARTS)
            END IF
   10    CONTINUE
         RMOM = RMOM + P*(TOP/Q)
   20 CONTINUE
      END
