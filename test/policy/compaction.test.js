import { leveled } from '../../dist/policy/compaction/leveled.js'
import { sweep } from '../../dist/policy/compaction/sweep.js'
import { testScript } from '../support/policy-script.js'

testScript('leveled', leveled)
testScript('sweep', sweep)
