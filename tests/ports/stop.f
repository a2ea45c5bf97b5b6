C     A port that ends the process, and with status 0.
      SUBROUTINE CUM
      STOP 'NOT WRITTEN YET'
      END
