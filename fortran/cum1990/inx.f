      INTEGER FUNCTION INX(I, J)
C     Where element (I, J) of a symmetric matrix lies in packed storage.
C
C     In: the row and the column, from 1, in either order.
      INTEGER I, J
C
      INX = MAX(I, J)*(MAX(I, J) - 1)/2 + MIN(I, J)
      END
