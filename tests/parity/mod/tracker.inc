PARAMETER { gain[2]  tau = 2 }
