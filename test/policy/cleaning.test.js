import { greedy } from '../../dist/policy/cleaning/greedy.js'
import { testScript } from '../support/policy-script.js'

testScript('greedy', greedy)
