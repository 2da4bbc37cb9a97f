export { bytesOf, bytesPerSecondOf, millisecondsOf } from '../formats/units.js'
