import t from 'tap';
import { runPart } from '../support/suite.js';

runPart(t, 3);
