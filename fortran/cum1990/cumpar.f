      SUBROUTINE CUMPAR(M, MPRTN, MRDIM, MR, IFAIL)
C     The partitions of any positive M, in the 1990 order. That is the
C     dictionary order of their parts written from small to large:
C     1111, 112, 13, 22, 4. So each row follows from the one before it,
C     with no search.
C
C     As in PARINT. MPRTN has at least M columns, and IFAIL is 0 or 2.
      INTEGER M, MRDIM, MR, IFAIL
      INTEGER MPRTN(MRDIM, *)
C
      INTEGER J, LARGE, NEXT, NREST
C
      MR = 0
      IFAIL = 2
      IF (MRDIM .LT. 1) RETURN
      MR = 1
      MPRTN(1, 1) = M
      DO 10 J = 2, M
         MPRTN(1, J) = 0
   10 CONTINUE
      LARGE = 1
C
C     LARGE is the largest part in row MR. The last row is M alone.
   20 IF (LARGE .LT. M) THEN
         IF (MR .EQ. MRDIM) RETURN
         MR = MR + 1
         DO 30 J = 1, M
            MPRTN(MR, J) = MPRTN(MR - 1, J)
   30    CONTINUE
C        Take out the two largest parts, LARGE and NEXT.
         MPRTN(MR, LARGE) = MPRTN(MR, LARGE) - 1
         NEXT = LARGE
   40    IF (MPRTN(MR, NEXT) .EQ. 0) THEN
            NEXT = NEXT - 1
            GO TO 40
         END IF
         MPRTN(MR, NEXT) = MPRTN(MR, NEXT) - 1
C        Deal their sum out in parts of NEXT + 1. The last of these
C        takes the remainder as well.
         NREST = LARGE + NEXT
         NEXT = NEXT + 1
         MPRTN(MR, NEXT) = MPRTN(MR, NEXT) + NREST/NEXT - 1
         LARGE = NEXT + MOD(NREST, NEXT)
         MPRTN(MR, LARGE) = MPRTN(MR, LARGE) + 1
         GO TO 20
      END IF
      IFAIL = 0
      END
