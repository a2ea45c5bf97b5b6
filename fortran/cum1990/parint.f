      SUBROUTINE PARINT(M, MPRTN, MRDIM, MDIM, MR, IFAIL)
C     The partitions of M, in the order that CUMPAR describes.
C
C     In: the number to be partitioned.
      INTEGER M
C     In: the rows and columns of MPRTN.
      INTEGER MRDIM, MDIM
C     Out: a row for each partition. Column J, up to M, counts its parts
C     that equal J.
      INTEGER MPRTN(MRDIM, MDIM)
C     Out: the number of partitions.
      INTEGER MR
C     Out: 0; 1 if M is below 1, or above 24 or MDIM; 2 if there are
C     more than MRDIM partitions.
      INTEGER IFAIL
C
      INTEGER MAXMOM
      PARAMETER (MAXMOM = 24)
      EXTERNAL CUMPAR
C
      IF (M .LT. 1 .OR. M .GT. MAXMOM .OR. M .GT. MDIM) THEN
         MR = 0
         IFAIL = 1
      ELSE
         CALL CUMPAR(M, MPRTN, MRDIM, MR, IFAIL)
      END IF
      END
