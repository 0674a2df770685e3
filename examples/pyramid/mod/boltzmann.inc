FUNCTION boltzmann(v (mV), half (mV), slope (mV)) {
    boltzmann = 1 / (1 + exp((half - v) / slope))
}
